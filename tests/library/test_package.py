"""What `import bondgrid` offers, and what it leaves unloaded."""

import ast
import doctest
import inspect
import pkgutil
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bondgrid
from bondgrid.contract.dated import EXAMPLE_BOND

ROOT = Path(__file__).parents[2]
FUNCTIONS = [name for name in bondgrid.__all__ if name.islower()]


def python(script, folder):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_the_public_names_exist_and_type_checkers_see_the_same():
    source = ast.parse(inspect.getsource(bondgrid))
    block = next(node for node in source.body if isinstance(node, ast.If))
    typed = {each.name: line.module for line in block.body for each in line.names}
    assert typed == {name: getattr(bondgrid, name).__module__ for name in bondgrid.__all__}
    assert {name for name in dir(bondgrid) if name[0] != "_"} == set(bondgrid.__all__)
    assert not hasattr(bondgrid, "prise")


def test_no_submodule_can_replace_a_public_name():
    modules = {module.name for module in pkgutil.iter_modules(bondgrid.__path__)}
    assert not modules & {*bondgrid.__all__, "cds", "scenarios"}


def test_help_lists_every_function_and_so_does_the_manual():
    shown, manual = pydoc.plain(pydoc.render_doc(bondgrid)), (ROOT / "docs/library.md").read_text()
    for name in FUNCTIONS:
        assert f"\n    {name}(" in shown
        assert f"`{name}`" in manual


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_in_help_is_right(name):
    text = inspect.getdoc(getattr(bondgrid, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


def test_importing_quoting_and_bootstrapping_load_nothing_heavy(tmp_path):
    script = f"""
import sys, bondgrid
print(sorted({{"numpy", "pydantic"}} & set(sys.modules)))
bondgrid.quote(bond={EXAMPLE_BOND}, clean_price=99)
bondgrid.curve(par_yields=[dict(time=2, rate=0.04)])
bondgrid.Error, bondgrid.Model, bondgrid.State
print(sorted({{"fastapi", "numba", "redis", "scipy", "service"}} & set(sys.modules)))
"""
    run = python(script, tmp_path)
    assert (run.stdout, run.stderr) == ("[]\n[]\n", "")


@pytest.mark.parametrize("script", ["import bondgrid", "import solver, bondgrid"])
def test_a_users_own_solver_is_named(tmp_path, script):
    (tmp_path / "solver.py").write_text("")
    message = python(script, tmp_path).stderr.splitlines()[-1]
    assert message.startswith("ImportError")
    assert "solver.py has the same name" in message


def test_the_manual_lists_the_code_of_every_notice_and_no_other():
    files = [
        file for name in ("solver", "bondgrid", "service") for file in (ROOT / name).rglob("*.py")
    ]
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    manual = (ROOT / "docs" / "notices.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE)
    assert sorted(listed) == sorted(
        set(re.findall(r'(?:\bNotice|\.note)\(\s*(?:code=)?"(\w+)"', source))
    )
