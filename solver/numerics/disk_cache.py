"""This module caches machine code on disk, where a fault costs only a compilation.

Numba's own cache raises on a short file or a full disk, and would run a damaged one. Like
`linking`, this leans on its private API.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core import caching, compiler, serialize, sigutils

logger = logging.getLogger(__name__)

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_IMPORT = re.compile(r"^from (solver[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_PACKAGE = Path(__file__).parents[1]
_MODULES = {
    ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): path
    for path in _PACKAGE.rglob("*.py")
}


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    with suppress(RuntimeError):  # a user with no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bondgrid"
    # Cached code is executed, so a folder in a shared place must be ours alone.
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"bondgrid-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    """Return a module's source, and the modules of the solver that it imports."""
    path = _MODULES.get(module)
    source = path.read_bytes() if path else b""
    imports = []
    for owner, names in _IMPORT.findall(source.decode()):
        imports += [owner, *(f"{owner}.{name}" for name in re.findall(r"\w+", names))]
    return source, [name for name in imports if name in _MODULES]


@cache
def _source_digest(module: str) -> str:
    """Hash a module and all that it imports, since a function's machine code holds its callees'."""
    reached, waiting = set[str](), [module]
    while waiting:
        reached.add(name := waiting.pop())
        waiting += set(_source_and_imports(name)[1]) - reached
    sources = (_source_and_imports(name)[0] for name in sorted(reached))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for machine code, if there is one."""
    for root in _roots():
        folder = root.absolute() / "kernels"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class DiskCache(caching.NullCache):  # type: ignore[misc]
    """Keeps a file for each signature of a function: a SHA-256, then the pickle that it checks."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._name = (
            f"{function.__module__}.{function.__name__}-{_source_digest(function.__module__)}"
        )
        self._folder = folder

    def is_empty(self) -> bool:
        return not any(self._folder.glob(f"{self._name}-*.bin"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        file = self._file(signature, context)
        try:
            content = file.read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() != checksum:
                raise ValueError("it is damaged")
            return compiler.CompileResult._rebuild(context, *pickle.loads(pickled))
        except FileNotFoundError:
            return None
        except Exception as error:
            logger.warning("compiling again, as %s cannot be loaded: %s", file, error)
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        pickled = serialize.dumps(result._reduce())
        draft = self._folder / f"{uuid4().hex}.tmp"
        try:
            self._folder.mkdir(exist_ok=True)
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(self._file(signature, result.target_context))
        except OSError as error:
            _warn_once(self._folder, error.strerror)
            with suppress(OSError):
                draft.unlink()

    def _file(self, signature: Any, context: Any) -> Path:
        types = [str(each) for each in sigutils.normalize_signature(signature)[0]]
        processor = context.codegen().magic_tuple()
        settings = numba.__version__, numba.config.BOUNDSCHECK, sys.implementation.cache_tag
        variant = repr((types, processor, settings))
        digest = hashlib.sha256(variant.encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{digest}.bin"


@cache
def _warn_once(folder: Path, cause: str | None) -> None:
    logger.warning(
        "compiled code cannot be saved in %s (%s), so the next start compiles it again. "
        "Make room there, or set NUMBA_CACHE_DIR to another folder.",
        folder,
        cause,
    )
