"""Runs the Python in a page of the manual, and compares what it prints with what the page shows."""

import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?")


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return "".join(re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE))


def assert_shown(page, printed):
    shown = blocks(page, "text")
    assert shown
    assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
    for ours, theirs in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True):
        last_digit = 10.0 ** -len(theirs[1] or "")  # a figure may lie where its rounding flips
        assert float(ours[0]) == pytest.approx(float(theirs[0]), abs=1.01 * last_digit, rel=1e-4)


def assert_guide_runs(python, folder):
    """Run the guide under an interpreter that ignores PYTHONPATH, in a folder with its files."""
    command = [python, "-I", "-c", blocks("docs/guide.md", "python")]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert_shown("docs/guide.md", run.stdout)
