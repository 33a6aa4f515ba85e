"""Generate the Python and TypeScript clients from openapi.json, into generated/."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from service.app import create_app

FOLDER = Path(__file__).resolve().parent
SPEC = FOLDER / "openapi.json"


def update_spec() -> None:
    text = json.dumps(create_app().openapi(), indent=2, ensure_ascii=False)
    SPEC.write_text(text + "\n", encoding="utf-8", newline="\n")


def generate_python() -> None:
    output = FOLDER / "generated" / "python"
    shutil.rmtree(output, ignore_errors=True)  # or a removed route would stay
    output.parent.mkdir(exist_ok=True)
    run(
        "openapi-python-client",
        "generate",
        f"--path={SPEC}",
        f"--output-path={output}",
        "--config=python-client.yaml",
        "--meta=uv",
        "--fail-on-warning",
    )


def generate_typescript() -> None:
    if shutil.which("npm") is None:
        sys.exit("The TypeScript client needs Node.js 18 or later, with npm.")
    run("npm", "ci")
    run("npm", "run", "generate")


def run(tool: str, *arguments: str) -> None:
    # The Python generator is installed beside this interpreter, and calls ruff from there.
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    command = [shutil.which(tool, path=path) or tool, *arguments]
    finished = subprocess.run(command, cwd=FOLDER, env=os.environ | {"PATH": path}, check=False)
    if finished.returncode:
        sys.exit(finished.returncode)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python3 run.py clients", description=__doc__)
    parser.add_argument(
        "--update-spec",
        action="store_true",
        help="only rewrite openapi.json from the service's code",
    )
    if parser.parse_args().update_spec:
        update_spec()
    else:
        generate_python()
        generate_typescript()


if __name__ == "__main__":
    main()
