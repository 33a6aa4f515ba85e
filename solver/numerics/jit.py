"""These decorators compile the solver's loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.typing.templates import infer_global

from solver.numerics.disk_cache import DiskCache, cache_folder
from solver.numerics.linking import LinkOnlyCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: with it, code fresh from the compiler and code from the cache round differently, and
# two replicas would answer the same request with different bytes.
_OPTIONS = {"error_model": "numpy"}
_LINK_ONLY = {"no_cpython_wrapper": True, "pipeline_class": LinkOnlyCompiler}


def _dispatcher(function: Function, **options: Any) -> Any:
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    # Numba would compile the function anew for each literal argument, such as a 0 or a True.
    resolve_call = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: resolve_call(
        tuple(map(numba.types.unliteral, args)), keywords
    )
    return dispatcher


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, and is cached on disk."""
    dispatcher = _dispatcher(function, nogil=True)
    if folder := cache_folder():
        dispatcher._cache = DiskCache(function, folder)
    return cast(Function, dispatcher)


def without_type_checks(function: Function) -> Function:
    """Wrap a `compiled` function whose arguments always have the types of its first call.

    Working out the types of named tuples takes Numba as long as reading a price does.
    """
    entry_point = None

    def call(*arguments: object) -> object:
        nonlocal entry_point
        if entry_point is None:
            entry_point = compile_for(function, *arguments)
        return entry_point(*arguments)

    return cast(Function, call)


def compile_for(function: Any, *arguments: object) -> Any:
    """Compile, or load, a `compiled` function for such arguments, without calling it."""
    return function.compile(tuple(map(numba.typeof, arguments)))


def would_gain_from_cache(function: Any) -> bool:
    """Return whether there is a disk cache, and it does not yet hold this `compiled` function."""
    return isinstance(function._cache, DiskCache) and function._cache.is_empty()


def subroutine(function: Function) -> Function:
    """Compile a function that only compiled code may call, which takes less time."""
    return cast(Function, _dispatcher(function, **_LINK_ONLY))


def inner_loop(function: Function) -> Function:
    """Compile a `subroutine` that allocates nothing, and so need not count references to arrays."""
    return cast(Function, _dispatcher(function, _nrt=False, **_LINK_ONLY))


def inlined(function: Function) -> Function:
    """Compile a small `inner_loop` into each of its callers."""
    return cast(Function, _dispatcher(function, _nrt=False, forceinline=True, **_LINK_ONLY))


def formula(function: Function) -> Function:
    """Keep a small function plain Python, but have it `inlined` where compiled code calls it."""
    twin = function.__dict__["compiled"] = inlined(function)  # Numba holds it only weakly
    infer_global(function, numba.typeof(twin))
    return function
