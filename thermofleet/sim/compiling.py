"""Hands the roles' plain functions to Numba, and keeps what it compiles between runs."""

import contextlib
import hashlib
import importlib
import inspect
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from thermofleet.common import sealed_reports
from thermofleet.common.errors import InputError

try:
    import numba as numba
    import numba.core.event
    from llvmlite import ir
    from numba.extending import intrinsic, overload, register_jitable

    from thermofleet.sim import linking
except ModuleNotFoundError as error:
    raise InputError("the simulator needs Numba: pip install 'thermofleet[sim]'") from error

_F = TypeVar("_F", bound=Callable[..., Any])
_T = TypeVar("_T")

# These must melt into the loop over devices, or it is not vectorised.
_INLINED = (
    "thermofleet.common.heat_pump",
    "thermofleet.common.kinds",
    "thermofleet.common.room",
    "thermofleet.device_agent.control.machine",
    "thermofleet.device_agent.control.law",
    "thermofleet.device_agent.control.store",
    "thermofleet.thermal_plant.control.appliances",
)
_CALLED = (
    "thermofleet.aggregator.control.loop",
    "thermofleet.aggregator.control.plan",
    "thermofleet.common.timing",
    "thermofleet.device_agent.control.baseline",
    "thermofleet.device_agent.control.hygiene",
    "thermofleet.device_agent.control.kind_learning",
    "thermofleet.device_agent.control.learning",
    "thermofleet.device_agent.control.ranges",
    "thermofleet.device_agent.control.setpoint",
    "thermofleet.device_agent.control.stock",
    "thermofleet.device_agent.control.tank_learning",
    "thermofleet.thermal_plant.control.meter",
    "thermofleet.thermal_plant.control.record",
    "thermofleet.thermal_plant.control.sensor",
    "thermofleet.thermal_plant.control.two_mass",
)
# Compiled code allocates nothing, so it need not count references; nor check for division by zero.
# `_nrt` is private: benchmarks/private_names.py measures what it saves, and a test guards it.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}

prange: Callable[[int], range] = numba.prange


def inlined(function: _F) -> _F:
    """Let compiled code call `function`, at no cost."""
    return cast(_F, register_jitable(forceinline=True, **_OPTIONS, **linking.OPTIONS)(function))


def callee(function: _F) -> _F:
    """Let compiled code call `function`."""
    return cast(_F, register_jitable(**_OPTIONS, **linking.OPTIONS)(function))


@contextlib.contextmanager
def _our_cache() -> Iterator[None]:
    # Numba reads this setting only as it wraps a function, so a user's own is left as it was.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE or "")
    try:
        yield
    finally:
        numba.config.CACHE_DIR = theirs


def compiled(function: _F) -> _F:
    """Compile `function` when Python first calls it, unless an earlier run already has."""
    with _our_cache():
        wrap = numba.njit(nogil=True, cache=bool(CACHE), no_cfunc_wrapper=True, **_OPTIONS)
        return cast(_F, wrap(function))


def signature_of(returned: object, *args: object) -> Any:
    """From an example of each."""
    return numba.typeof(returned)(*map(numba.typeof, args))


def callback(function: _F, signature: Any) -> _F:
    """Compile `function` on its own, to be handed to compiled code as an argument."""
    if numba.config.DISABLE_JIT:
        return function
    with _our_cache():
        return cast(_F, numba.cfunc(signature, cache=bool(CACHE), **_OPTIONS)(function))


def entry_point(function: Any, signature: Any, *args: object) -> Callable[..., int]:
    """`function` compiled for a callback and then `args`. No call looks at their types again."""
    if numba.config.DISABLE_JIT:
        return cast(Callable[..., int], function)
    types = (numba.types.FunctionType(signature), *map(numba.typeof, args))
    return cast(Callable[..., int], function.compile(types))


def threaded(function: _F) -> _F:
    """Let compiled code call `function`, with its `prange` shared among the cores."""
    return cast(_F, numba.njit(parallel=True, error_model="numpy")(function))


def first_byte(bits: np.uint64) -> int:
    """The place of the lowest byte that is not zero."""
    return ((int(bits) & -int(bits)).bit_length() - 1) // 8


@intrinsic  # type: ignore[untyped-decorator]
def _trailing_zeros(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, True))

    return numba.int64(bits), emit


overload(first_byte, jit_options=_OPTIONS)(lambda bits: lambda bits: _trailing_zeros(bits) >> 3)


def prefetch(column: Any, index: int) -> None:
    """Compiled, it asks for an entry to be brought from memory, and does not wait."""


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        call = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        builder.call(call, [builder.inttoptr(args[0], byte), word(0), word(3), word(1)])

    return numba.void(numba.int64), emit


@overload(prefetch, jit_options=_OPTIONS | {"forceinline": True})
def _prefetch_entry(column, index):  # type: ignore[no-untyped-def]
    return lambda column, index: _prefetch(np.int64(column.ctypes.data) + column.strides[0] * index)


def boxed(value: _T) -> list[_T]:
    """Compiled, it is a pointer into the stack: `prange` cannot hand on a tuple within a tuple."""
    return [value]


@intrinsic  # type: ignore[untyped-decorator]
def _on_stack(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        place = builder.alloca(context.get_data_type(value))
        context.pack_value(builder, value, args[0], place)
        return place

    return numba.types.CPointer(value)(value), emit


overload(boxed, inline="always")(lambda value: lambda value: _on_stack(value))


def start_threads() -> int:
    """How many threads `prange` will use. Code from the cache needs them started."""
    return int(numba.get_num_threads())


def cache_folder(sources: list[Path]) -> Path | None:
    """A folder named after `sources`, since Numba does not notice an edit in another file."""
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    try:
        root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "thermofleet", digest[:16])
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # No home, or a read-only one: compile every time.
        return None
    return folder if os.access(folder, os.W_OK) else None


def _modules(name: str) -> list[ModuleType]:
    """A module, or all those of a package."""
    module = importlib.import_module(name)
    if not hasattr(module, "__path__"):
        return [module]
    files = sorted(Path(inspect.getfile(module)).parent.glob("[a-z]*.py"))
    return [importlib.import_module(f"{name}.{file.stem}") for file in files]


def _register() -> list[Path]:
    """Returns every source that compiled code is made from."""
    sources = [*sorted(Path(__file__).parent.glob("*.py")), Path(sealed_reports.__file__)]
    for name in _INLINED + _CALLED:
        for module in _modules(name):
            sources.append(Path(inspect.getfile(module)))
            for function in vars(module).values():
                if inspect.isfunction(function) and function.__module__ == module.__name__:
                    (inlined if name in _INLINED else callee)(function)
    return sources


SOURCES = _register()
CACHE = cache_folder(SOURCES)
