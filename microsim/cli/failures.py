"""Plain words and an exit status for whatever the user or the machine can cause."""

import ctypes
import errno
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from microsim.cli.console import notify
from microsim.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130
# With less, the numerical libraries may hang or abort as they load, where nothing can catch it.
_LEAST_BYTES = {"RLIMIT_AS": 500e6, "RLIMIT_DATA": 300e6}
_AMPLE_BYTES = 8e9
_RESERVE_BYTES = 2**24  # freed on failure, since saying that memory ran out takes memory
_M_ARENA_MAX = -8  # from malloc.h
_NO_MEMORY = (
    "Memory ran out. Use a smaller --sample, or fewer regions or years, or raise any limit on it."
)
_NO_FILES = "Too many files are open. Raise the limit, as with `ulimit -n 256`."
# How libraries that fail to load, and threads that fail to start, word the cause.
_SIGNS = {
    os.strerror(errno.EMFILE): _NO_FILES,
    os.strerror(errno.ENOMEM): _NO_MEMORY,
    "failed to map segment": _NO_MEMORY,
    "cannot map zero-fill pages": _NO_MEMORY,
    "can't start new thread": "No thread can be started. Use --threads 1, or allow more memory.",
}


@contextmanager
def plain_failures() -> Iterator[None]:
    """A fault of the program itself keeps its traceback."""
    pressed: list[None] = []
    reserve = bytes(_RESERVE_BYTES)
    try:
        with on_interrupt(lambda: pressed.append(None)):
            yield
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        del reserve
        if pressed:  # libraries that are loading turn Ctrl-C into errors of their own
            sys.exit(INTERRUPTED)
        if not (problems := _problems(error)):
            raise
        notify(problems, label="Error")
        sys.exit(BAD_INPUT)


@contextmanager
def on_interrupt(act: Callable[[], None]) -> Iterator[None]:
    """Call `act` on Ctrl-C, before what would happen anyway."""
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        act()
        usual(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def require_room_to_load() -> None:
    """Call before the numerical libraries are imported."""
    limits = _memory_limits()
    for name, limit in limits.items():
        if limit < _LEAST_BYTES[name]:
            raise InputError(
                f"Memory is limited to {limit / 1e6:,.0f} MB ({name}), and the libraries alone "
                f"need over {_LEAST_BYTES[name] / 1e6:,.0f} MB. Raise the limit: see `ulimit -a`."
            )
    if min(limits.values(), default=_AMPLE_BYTES) < _AMPLE_BYTES:
        _load_sparingly()


def _load_sparingly() -> None:
    """Libraries reserve far more address space than they use, and a limit counts all of it."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with suppress(AttributeError):  # only glibc reserves an arena for each thread
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    import numpy as np
    import scipy.linalg

    # OpenBLAS hangs or exits if it is refused its buffer, so both copies take theirs now.
    for library in (np.linalg, scipy.linalg):
        library.inv(np.eye(200) + 1)


def _memory_limits() -> dict[str, int]:
    with suppress(ImportError):  # Windows has none
        import resource

        limits = {name: resource.getrlimit(getattr(resource, name))[0] for name in _LEAST_BYTES}
        return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}
    return {}


def _problems(error: BaseException) -> tuple[str, ...]:
    if isinstance(error, InputError):
        return error.problems
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, MemoryError):
            return (_NO_MEMORY,)
        if found := [problem for sign, problem in _SIGNS.items() if sign in str(cause)]:
            return (found[0],)
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, OSError) and error.strerror:
        return (f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}.",)
    # Compiled libraries report a failed allocation in these ways too.
    if isinstance(error, ImportError | OSError | SystemError) and _memory_limits():
        return (f"{_NO_MEMORY} ({error})",)
    return ()
