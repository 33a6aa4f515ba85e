"""This module stops Numba making machine code for functions that only compiled code calls.

Numba optimises each function and generates its code, then does both again inside every caller.
Leaving that to the outermost caller nearly halves the first start. This leans on Numba's private
API, which is why pyproject.toml bounds its version.
"""

from typing import Any

from numba.core import codegen, compiler


class _UnoptimisedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Holds LLVM code that is only ever linked into another library."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class LinkOnlyCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.flags.no_compile = True
        self.state.library = _UnoptimisedLibrary(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Callers find a function by its entry point, which must be some built-in of its own.
        entry_point = list[None]().clear
        context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)
