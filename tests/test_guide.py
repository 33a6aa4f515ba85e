import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?")


def blocks(language):
    guide = (ROOT / "docs" / "guide.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", guide, re.DOTALL | re.MULTILINE)


def test_the_guide_prints_what_it_shows_and_no_warning(server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    script = "\n".join(blocks("python")).replace("localhost:8000", f"127.0.0.1:{server.port}")
    command, folder = [sys.executable, "-c", script], ROOT / "examples" / "guide"
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stdout

    shown = "".join(blocks("text"))
    assert NUMBER.sub("#", run.stdout) == NUMBER.sub("#", shown)
    for ours, theirs in zip(NUMBER.finditer(run.stdout), NUMBER.finditer(shown), strict=True):
        last_digit = 10.0 ** -len(theirs[1] or "")  # a figure may lie where its rounding flips
        assert float(ours[0]) == pytest.approx(float(theirs[0]), abs=1.01 * last_digit, rel=1e-4)
