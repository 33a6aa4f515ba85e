#!/usr/bin/env python3
"""Run bondgrid from a checkout, on a machine that has only Python 3.11 to 3.15 and pip.

Usage: python3 run.py COMMAND [ARGUMENTS]

  serve       start the service
  price       price a portfolio or a JSON request under the model, with no server
  quote       give each bond's yields, spreads and DV01 at its own price
  fit         fit each issuer's default curve, and find its rich and cheap bonds
  stress      revalue holdings in scenarios, for their value at risk
  test        run the tests
  check       run ruff, mypy and import-linter
  benchmark   measure speed and accuracy beside QuantLib, SciPy and C
  clients     generate the Python and TypeScript clients
  lock        resolve pyproject.toml again into locks/

Each command first installs the locked packages that it needs into .venv, which is made again if
another version of Python made it.
"""

import hashlib
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / "python")
UV = [PYTHON, "-m", "uv", "--quiet"]
UV_REQUIREMENT = "uv==0.13.15"

# The fullest lock comes first, so that the others can be held to its versions.
LOCKS = {
    "development": ["--extra", "dask", "--group", "development"],
    "dask": ["--extra", "dask", "--constraints", "locks/development.txt"],
    "service": ["--constraints", "locks/development.txt"],
}
DEVELOPMENT_COMMANDS = {
    "test": [PYTHON, "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"],
    "benchmark": [PYTHON, "-m", "benchmarks"],
    "clients": [PYTHON, "openapi/generate.py"],
}
CHECKS = [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]]


def run(*command: str) -> None:
    if status := subprocess.run(command, cwd=ROOT, check=False).returncode:
        sys.exit(status)


def made_by_this_python() -> bool:
    settings = ENVIRONMENT / "pyvenv.cfg"
    version = rf"^version(_info)? = {sys.version_info.major}\.{sys.version_info.minor}\b"
    return settings.exists() and bool(re.search(version, settings.read_text(), re.MULTILINE))


def install_uv() -> None:
    if not (made_by_this_python() and any(SCRIPTS.glob("uv*")) and any(SCRIPTS.glob("pip*"))):
        clear = not made_by_this_python()
        venv.create(ENVIRONMENT, clear=clear, with_pip=True, symlinks=os.name != "nt")
        run(PYTHON, "-m", "pip", "install", "--quiet", UV_REQUIREMENT)


def install(lock_name: str) -> None:
    lock = ROOT / "locks" / f"{lock_name}.txt"
    wanted = hashlib.sha256(lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = ENVIRONMENT / f"{lock_name}.installed"
    if made_by_this_python() and stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing packages into .venv ...", file=sys.stderr)
    install_uv()
    pip_install = [*UV, "pip", "install", "--python", PYTHON, "--compile-bytecode"]
    run(*pip_install, "--require-hashes", "--requirements", str(lock))
    run(*pip_install, "--no-deps", "--editable", ".")
    stamp.write_text(wanted)


def write_locks(options: list[str]) -> None:
    install_uv()
    compile_lock = [*UV, "pip", "compile", "pyproject.toml", "--python-version", "3.11"]
    style = ["--universal", "--generate-hashes", "--no-header", "--no-annotate"]
    for name, selection in LOCKS.items():
        run(*compile_lock, *style, *selection, *options, "--output-file", f"locks/{name}.txt")


def become(command: list[str]) -> None:
    """Replace this process, so that signals reach the command itself."""
    if os.name == "nt":
        sys.exit(subprocess.run(command, check=False).returncode)
    os.execv(command[0], command)


def main() -> None:
    if not (3, 11) <= sys.version_info < (3, 16):  # as in pyproject.toml
        sys.exit(f"bondgrid needs Python 3.11 to 3.15, and this is {sys.version.split()[0]}")
    name, *arguments = sys.argv[1:] or [""]
    if name in ("serve", "price", "quote", "fit", "stress"):
        install("dask" if os.environ.get("BONDGRID_DASK_SCHEDULER") else "service")
        become([str(SCRIPTS / "bondgrid"), name, *arguments])
    elif name in DEVELOPMENT_COMMANDS:
        install("development")
        os.chdir(ROOT)
        become([*DEVELOPMENT_COMMANDS[name], *arguments])
    elif name == "check":
        install("development")
        for tool, *options in CHECKS:
            run(str(SCRIPTS / tool), *options)
    elif name == "lock":
        write_locks(arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        sys.exit(130)
