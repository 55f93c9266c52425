"""Spares Numba from optimising, and making machine code of, each function that is only called.

Its caller does both again. This saves a quarter of the first run, by private names, so it is used
only with the Numba that it was tested on.
"""

from typing import Any

import numba
from numba.core.compiler import Compiler

TESTED_ON = "0.68."


class _WithoutEngine:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: object) -> None:
        pass


class _OnlyLinked(Compiler):  # type: ignore[misc]
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        codegen = self.state.targetctx.codegen()
        self.state.library = library = codegen.create_library("callee")
        library._codegen = _WithoutEngine(codegen)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        library.get_pointer_to_function = lambda _: 0


OPTIONS = {"pipeline_class": _OnlyLinked} if numba.__version__.startswith(TESTED_ON) else {}
