"""How the engine is compiled and cached."""

import ast
import gc
import inspect
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import (
    caching,
    cgutils,
    codegen,
    compiler,
    event,
    serialize,
    typed_passes,
    untyped_passes,
)
from numba.core.types.misc import unliteral
from numba.core.typing.templates import infer_global
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import lower_builtin, overload, type_callable

from microsim.memory import available_bytes

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernels allocate nothing, so they can do without reference counts, which would otherwise cost
# more than the rule itself.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_COMPILER_BYTES = 40e6
_PACKAGE = Path(__file__).parents[1]


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    found = numba.njit(**OPTIONS, **options)(function)
    # Numba would compile it anew for each constant that another function passes it.
    template = found.get_call_template
    found.get_call_template = lambda types, named: template([*map(unliteral, types)], named)
    return found


def compiled(function: Function) -> Function:
    """Machine code, cached on disk: beside the package, or else in the user's cache folder."""
    kernel = _dispatcher(function, nogil=True, pipeline_class=_Compiler)
    with suppress(RuntimeError, OSError):  # nowhere to write a cache, or no source to watch
        # Numba watches only the function's own file. The digest makes it see the imported ones too.
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
        kernel._cache = _Cache(function)
    return cast(Function, kernel)


def sources(file: Path) -> set[Path]:
    """A source file and all those of this package that it imports, directly or through others."""
    found, waiting = set(), {file}
    while waiting:
        found |= waiting
        waiting = {imported for path in waiting for imported in _imports(path)} - found
    return found


@cache
def _digest(file: Path) -> str:
    contents = sorted(path.read_bytes() for path in sources(file))
    return sha256(b"".join(contents)).hexdigest()[:10]


@cache
def _imports(file: Path) -> list[Path]:
    modules: list[Path] = []
    statements: list[ast.AST] = list(ast.parse(file.read_bytes()).body)
    for node in statements:
        if isinstance(node, ast.Import):
            modules += (_PACKAGE.parent / alias.name.replace(".", "/") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            root = file.parents[node.level - 1] if node.level else _PACKAGE.parent
            module = root / (node.module or "").replace(".", "/")
            modules += [module, *(module / alias.name for alias in node.names)]
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            statements += node.orelse
        elif not isinstance(node, ast.FunctionDef):  # what a function imports is no kernel's global
            statements += ast.iter_child_nodes(node)
    ours = [module for module in modules if module.is_relative_to(_PACKAGE)]
    paths = (path for m in ours for path in (m.with_suffix(".py"), m / "__init__.py"))
    return [path for path in paths if path.is_file()]


class _CheckedFiles(caching.IndexDataCacheFile):
    """Machine code that is damaged, or is another entry's, would crash the process.

    So each entry is stored with a checksum of its code and of all that it was compiled for.
    """

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        super().save(key, (self._checksum(key, content), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        return pickle.loads(content) if checksum == self._checksum(key, content) else None

    def _checksum(self, key: Any, content: bytes) -> bytes:
        return sha256(f"{numba.__version__} {key}".encode() + content).digest()


class _Cache(caching.FunctionCache):
    """A cache that is damaged or cannot be written costs a compilation, and never the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name, stamp = self._impl.filename_base, self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if available_bytes() < _COMPILER_BYTES:  # LLVM would abort the process
            raise MemoryError
        try:
            return super().load_overload(signature, context) if _is_ours(signature) else None
        except Exception:  # a broken pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if _is_ours(signature):
                super().save_overload(signature, result)

    def _index_key(self, signature: Any, codegen: Any) -> tuple:
        """A component's rule comes in with the arguments, so its source is part of the key."""
        files = sorted({inspect.getfile(kind) for kind in _classes(signature)})
        _, *rest = super()._index_key(signature, codegen)
        return str(signature), *rest, *(_digest(Path(file)) for file in files)


def _classes(types: Iterable[Any]) -> Iterator[type]:
    """Those of the NamedTuples among some arguments, however deep."""
    for kind in types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.instance_class
        if isinstance(kind, numba.types.BaseTuple):
            yield from _classes(kind)


def _is_ours(signature: Iterable[Any]) -> bool:
    """A user's rule may read anything, so no digest could tell when it has changed."""
    return all(kind.__module__.startswith("microsim.") for kind in _classes(signature))


class _Library(codegen.JITCodeLibrary):
    """A kernel's code, which is optimised once, together with all that it calls.

    Numba would do so three times, to be rid of reference counts that the kernels do not have.
    """

    _linking_libraries: list[Any]

    def add_linking_library(self, library: Any) -> None:
        super().add_linking_library(library)
        self._linking_libraries += getattr(library, "called", ())

    def finalize(self) -> None:
        self._linking_libraries = _callers_first(self._linking_libraries)
        super().finalize()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Unfinished(_Library):
    """Code that only ever runs inlined in a kernel, which then optimises and assembles it."""

    @property
    def codegen(self) -> Any:
        """Numba would write to the machine code's globals through this, and there are none."""
        idle = copy(self._codegen)
        idle.set_env = lambda *_: None
        return idle

    def finalize(self) -> None:
        self.called, self._finalized = _callers_first(self._linking_libraries), True


def _callers_first(libraries: list[Any]) -> list[Any]:
    """Each at its last mention, since the linker leaves out code that nothing has yet called."""
    return [*dict.fromkeys(reversed(libraries))][::-1]


class _Compiler(compiler.Compiler):
    library: type[_Library] = _Library

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        # These two are slow, and only work on closures and on expressions that allocate arrays.
        needless = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites
        pipeline.passes = [step for step in pipeline.passes if step[0] not in needless]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # compiling makes millions of objects, which it would search again and again
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _Inliner(_Compiler):
    library = _Unfinished


_INLINED = {"forceinline": True, "pipeline_class": _Inliner, "no_cpython_wrapper": True}
_dispatchers: list[Any] = []  # of the shared functions. Numba itself keeps only weak references.


def shared(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled into any kernel that does.

    Args:
        function: One that uses only numbers, arrays and records, and allocates nothing.
    """
    is_users = not function.__module__.startswith("microsim.")  # whose wrong index must not crash
    _dispatchers.append(_dispatcher(function, boundscheck=is_users, **_INLINED))
    infer_global(function, numba.types.Dispatcher(_dispatchers[-1]))
    return function


def generated(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Decorates a maker of the code that stands for `function` in kernels, given the types."""
    return overload(function, jit_options=OPTIONS | _INLINED, strict=False)


def written_out(arguments: str, *lines: str, **scope: Any) -> Callable[..., Any]:
    """A function of these lines, for what Numba cannot loop over, such as a record's fields."""
    body = "".join(f"\n    {line}" for line in lines or ["pass"])
    exec(f"def written({arguments}):{body}", names := {"__name__": __name__, **scope})
    return names["written"]


def prefetch(array: Any, index: int) -> None:
    """In a kernel, start to fetch an element into the processor's cache. In Python, do nothing."""


@type_callable(prefetch)
def _prefetch_type(_: Any) -> Callable[..., Any]:
    return lambda array, index: numba.void(array, numba.intp)


@lower_builtin(prefetch, numba.types.Array, numba.types.Integer)
def _prefetch_instruction(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data
    return context.get_dummy_value()


def lowest_bit(bits: int) -> int:
    """The position of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


@generated(lowest_bit)
def _lowest_bit_compiled(bits: Any) -> Callable[..., int]:
    return lambda bits: trailing_zeros(bits) & 63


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


@contextmanager
def watch_compiler() -> Iterator[Callable[[], bool]]:
    """Gives a test of whether any thread is compiling, or loading compiled code."""
    entered: list[None] = []

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            entered.append(None)

        def on_end(self, _: Any) -> None:
            del entered[-1:]

    with event.install_listener("numba:compiler_lock", Listener()):
        yield lambda: bool(entered)
