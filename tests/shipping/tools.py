"""Running commands as a user of the checkout would."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SCRIPTS = Path(sys.executable).parent

# Downloads and a first compilation take what time the machine and its network need.
SHIPPING = [pytest.mark.shipping, pytest.mark.timeout(1800)]


def run(*command, cwd=ROOT, env=None):
    """All that a command prints. It must succeed."""
    finished = subprocess.run(
        command,
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=False,
    )
    assert finished.returncode == 0, finished.stdout
    return finished.stdout
