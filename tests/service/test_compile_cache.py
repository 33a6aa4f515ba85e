"""Damage to the compile cache, or no room in it, costs a compilation and nothing more."""

import json
import shutil
import subprocess
import sys

import numba
import pytest

from solver.numerics import jit
from solver.numerics.disk_cache import cache_folder
from tests.support.bodies import desk, ok
from tests.support.server import BONDGRID, environment, live_server

DAMAGE = {
    "empty": lambda sound: b"",
    "cut": lambda sound: sound[: len(sound) // 2],
    "zeroed": lambda sound: sound[:500] + bytes(500) + sound[1000:],
}


def double(number):
    return 2 * number


def harm(file, damage):
    file.write_bytes(DAMAGE[damage](file.read_bytes()))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    return tmp_path


def compiles(argument):
    """Whether a new process would have to compile `double` for it."""
    function = jit.compiled(double)
    assert function(argument) == 2 * argument
    assert function.nopython_signatures[0].args == (numba.typeof(argument),)
    return bool(function.stats.cache_misses)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, caplog, damage):
    assert compiles(3)
    (file,) = folder.iterdir()
    assert compiles(1.5)
    harm(file, damage)
    assert [compiles(3), compiles(3), compiles(1.5)] == [True, False, False]
    assert f"compiling again, as {file}" in caplog.text


def test_a_folder_deleted_meanwhile_is_made_again(folder):
    folder.rmdir()
    assert [compiles(3), compiles(3)] == [True, False]


WITH_NO_ROOM = """
import resource
from solver.numerics.jit import compiled

resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
double = compiled(lambda number: 2 * number)
print(double(3), double(1.5))
"""


def test_a_write_that_fails_is_reported_once_and_leaves_nothing(tmp_path):
    variables = environment() | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-B", "-c", WITH_NO_ROOM]
    outcome = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert outcome.stdout == "6 3.0\n"
    assert outcome.stderr.count("set NUMBA_CACHE_DIR") == 1
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


@pytest.mark.shipping
def test_the_service_and_the_command_line_get_past_damage_in_either_phase(server, tmp_path):
    body = desk(0.05, "2031-03-15", 12000, {"model.default_rule": "barrier"})
    expected = ok(server.post("/price", json=body))  # which also fills the cache
    copy = shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    variables = {"NUMBA_CACHE_DIR": str(tmp_path)}

    def harm_small_functions():
        for file in *copy.glob("*.rate_path-*"), *copy.glob("*.subtract_survival-*"):
            harm(file, "cut")

    harm_small_functions()
    with live_server(env=variables) as restarted:
        assert ok(restarted.post("/price", json=body)) == expected
        for name in ("rate_path", "subtract_survival"):
            assert name in restarted.log.read_text()

    harm_small_functions()
    (tmp_path / "bond.json").write_text(json.dumps(body))
    command = [BONDGRID, "price", str(tmp_path / "bond.json"), "--format", "json"]
    outcome = subprocess.run(command, env=environment() | variables, capture_output=True, text=True)
    assert str(expected["price"]) in outcome.stdout
    assert "compiling again" in outcome.stderr
