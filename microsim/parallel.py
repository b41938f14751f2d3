"""Threads, for work that releases the interpreter's lock. No result depends on how many."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from operator import call
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

MANY_REGIONS = 64  # from here on, regional matrices are large enough to be worth threads

_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_blas = cache(ThreadpoolController)


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """At most this many threads inside the block; None keeps the present limit."""
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def thread_map(work: Callable[[Item], Result], items: Iterable[Item], large: bool) -> list[Result]:
    """Results in order. Work that is not `large` stays on the calling thread."""
    if not large:
        return list(map(work, items))
    with one_blas_thread():
        return share_out(work, items)


def together(*tasks: Callable[[], Any], large: bool) -> list[Any]:
    """The results of unlike tasks, which run side by side if they are `large`."""
    usual = sys.getswitchinterval()
    # Array code would otherwise wait 5 ms after each operation, while another task runs Python.
    sys.setswitchinterval(usual / 50 if large else usual)
    try:
        return thread_map(call, [partial(copy_context().run, task) for task in tasks], large)
    finally:
        sys.setswitchinterval(usual)


def one_blas_thread() -> AbstractContextManager:
    """Its own threads gain little on these sizes, fight with ours, and change its rounding."""
    return _blas().limit(limits=1, user_api="blas")


def share_out(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Every thread, the caller's too, takes items until none is left.

    With a future for each item the caller would wake for every result and take the interpreter's
    lock from the workers, which on a busy virtual machine can cost all that threads gain.
    """
    waiting, threads = deque(enumerate(items)), _limit.get() or _cores()
    results: dict[int, Result] = {}

    def drain() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = work(item)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the other threads stop too

    with ThreadPoolExecutor(threads) as pool:  # starts a thread only for what is submitted
        helpers = [pool.submit(drain) for _ in range(min(threads, len(waiting)) - 1)]
        drain()
        for helper in helpers:
            helper.result()
    return [results[index] for index in range(len(results))]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
