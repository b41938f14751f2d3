"""How the engine is compiled and cached."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernels allocate nothing, so they can do without reference counts, which would otherwise cost
# more than the rule itself.
OPTIONS = {"_nrt": False, "error_model": "numpy"}

_PACKAGE = Path(__file__).parent
_SOURCES = [*sorted(_PACKAGE.glob("*.py")), _PACKAGE.parent / "macro" / "schedule.py"]
_DIGEST = sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]


def compiled(function: Function) -> Function:
    """Machine code, cached on disk: beside the package, or else in the user's cache folder."""
    # Numba watches only the function's own file. The digest makes it see a change to the rule too.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **OPTIONS)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(Function, numba.njit(nogil=True, **OPTIONS)(function))


def shared(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled into any kernel that does."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def prefetch(array: Any, index: int) -> None:
    """In a kernel, start to fetch an element into the processor's cache. In Python, do nothing."""


@overload(prefetch, jit_options={"forceinline": True, **OPTIONS}, strict=False)
def _prefetch_compiled(array: Any, index: Any) -> Callable[..., None]:
    return lambda array, index: _prefetch_instruction(array, index)


@intrinsic
def _prefetch_instruction(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data
        return context.get_dummy_value()

    return numba.void(array, numba.intp), generate


@contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if Numba starts to compile, as it does when the cache is cold."""
    pending = [announce]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
