"""Failed writes, signals and closed streams cost no file, no result and no true exit status."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from tests.books.samples import quotes, records

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a shell")

OLD = "yesterday's results\n" * 300
BOOK = quotes(*[{"position": "1e6"}] * 40)


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Runs a shell's line, in which `bondgrid` runs the Python of `first` before the command."""
    monkeypatch.chdir(tmp_path)
    Path("book.csv").write_text(BOOK)

    def run(line, first=""):
        script = f"import os, sys\nfrom service.cli import main\n{first}\nsys.exit(main())"
        line = f'bondgrid() {{ "$PYTHON" -B -c "$SCRIPT" "$@"; }}; {line}'
        variables = os.environ | {"PYTHON": sys.executable, "SCRIPT": script}
        return subprocess.run(["sh", "-c", line], env=variables, capture_output=True, text=True)

    return run


def files():
    return {path.name: path.read_text() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("name", "linked"), [("out.json", False), ("out.xlsx", False), ("out.csv", True)]
)
def test_a_failed_write_keeps_the_old_files(shell, name, linked):
    for each in (name, "totals.csv"):
        Path(each).write_text(OLD)
    if linked:
        os.link(name, "twin")
    before = files()
    run = shell(f"ulimit -f 4; bondgrid quote book.csv -o {name} --summary totals.csv")
    assert (run.returncode, f"{name}: cannot be written" in run.stderr) == (2, True)
    assert files() == before


@pytest.mark.parametrize(("number", "linked"), [(15, False), (2, False), (15, True)])
def test_a_signal_during_the_write_keeps_the_old_file(shell, number, linked):
    Path("out.csv").write_text(OLD)
    if linked:
        os.link("out.csv", "twin")
    before = files()
    first = f"""import signal
signal.signal({number}, signal.SIG_DFL)
os.fsync = lambda _: signal.raise_signal({number})"""
    assert shell("bondgrid quote book.csv -o out.csv", first).returncode == 128 + number
    assert files() == before


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_replaced_file_keeps_its_links_and_permissions(bondgrid, link):
    kept = Path("kept.csv")
    kept.write_text(OLD)
    kept.chmod(0o640)
    link("kept.csv", "out.csv")
    assert bondgrid("quote", quotes(), "--output", "out.csv").status == 0
    assert (len(records(kept.read_text())), kept.samefile("out.csv")) == (1, True)
    assert stat.S_IMODE(kept.stat().st_mode) == 0o640


def test_a_loop_of_links_is_refused(bondgrid):
    Path("out.csv").symlink_to("out.csv")
    outcome = bondgrid("quote", quotes(), "--output", "out.csv", "--summary", "totals.csv")
    assert (outcome.status, "cannot be written" in outcome.err) == (2, True)


def test_a_named_pipe_is_written_and_not_replaced(shell):
    run = shell("mkfifo out.csv; cat out.csv & bondgrid quote book.csv -o out.csv; wait")
    assert (len(records(run.stdout)), Path("out.csv").is_fifo()) == (40, True)


def test_dev_stdout_is_written_where_the_shell_left_it(shell):
    shell("{ echo first; bondgrid quote book.csv --format csv -o /dev/stdout; echo last; } >log")
    first, *rows, last = Path("log").read_text().splitlines()
    assert (first, len(rows), last) == ("first", 41, "last")


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_the_results_need_no_standard_error(shell, redirection):
    run = shell(f"bondgrid quote book.csv --format csv {redirection}")
    assert (run.returncode, [row["error"] for row in records(run.stdout)]) == (0, [""] * 40)


def test_a_file_is_written_with_every_stream_closed(shell):
    run = shell("bondgrid quote book.csv -o out.csv <&- >&- 2>&-")
    assert (run.returncode, len(records(Path("out.csv").read_text()))) == (0, 40)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("quote book.csv >&-", "standard output is closed"),
        ("quote - <&-", "standard input: is closed"),
        ("quote book.csv >/dev/full", "standard output: cannot be written"),
        ("quote --help >/dev/full", "standard output: cannot be written"),
    ],
)
def test_an_unusable_stream_is_one_line_and_status_2(shell, arguments, cause):
    run = shell(f"bondgrid {arguments}")
    [line] = [line for line in run.stderr.splitlines() if not line.startswith("note: ")]
    assert (run.returncode, line.startswith(f"error: {cause}")) == (2, True)


@pytest.mark.parametrize("module", ["argparse", "numpy"])
def test_ctrl_c_while_a_module_loads_is_one_line(shell, module):
    first = f"""import signal
signal.signal(2, signal.default_int_handler)
sys.addaudithook(lambda e, a: e == "import" and a[0] == {module!r} and signal.raise_signal(2))"""
    run = shell("bondgrid quote book.csv", first)
    assert (run.returncode, run.stdout, run.stderr) == (130, "", "error: interrupted\n")
