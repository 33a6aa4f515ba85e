import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?")


def blocks(language):
    guide = (ROOT / "docs" / "guide.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", guide, re.DOTALL | re.MULTILINE)


def test_the_guides_commands_print_what_it_shows(server, tmp_path):
    shutil.copytree(ROOT / "examples" / "guide", tmp_path, dirs_exist_ok=True)
    script = "\n".join(blocks("sh")).replace("localhost:8000", f"127.0.0.1:{server.port}")
    command = ["sh", "-ec", f"export no_proxy=127.0.0.1\n{script}"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for name in ("equity", "risk", "market"):
        reply = json.loads((tmp_path / f"{name}.json").read_text())
        assert reply["warnings"] == reply["result"]["warnings"] == []

    shown = "".join(blocks("text"))
    assert len(blocks("text")) == len(blocks("sh")) > 0
    assert NUMBER.sub("#", run.stdout) == NUMBER.sub("#", shown)
    for ours, theirs in zip(NUMBER.finditer(run.stdout), NUMBER.finditer(shown), strict=True):
        last_digit = 10.0 ** -len(theirs[1] or "")  # a figure may lie where its rounding flips
        assert float(ours[0]) == pytest.approx(float(theirs[0]), abs=1.01 * last_digit)
