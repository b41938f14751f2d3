import sys
import threading
from contextvars import ContextVar

import pytest

from microsim.parallel import thread_limit, thread_map, together


@pytest.mark.parametrize("items", [0, 1, 50])
def test_results_keep_their_order(items):
    with thread_limit(3):
        assert thread_map(str, range(items), large=True) == [str(item) for item in range(items)]


@pytest.mark.parametrize("on_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller(on_caller):
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=60)

    def work(_):
        both.wait()
        if (threading.current_thread() is caller) == on_caller:
            raise IndexError("planted")

    with thread_limit(2), pytest.raises(IndexError, match="planted"):
        thread_map(work, range(2), large=True)


def test_tasks_that_run_together_keep_the_callers_context():
    setting, both = ContextVar("setting", default="lost"), threading.Barrier(2, timeout=60)
    interval = sys.getswitchinterval()

    def task():
        both.wait()
        return setting.get()

    setting.set("kept")
    with thread_limit(2):
        assert together(task, task, large=True) == ["kept", "kept"]
    assert sys.getswitchinterval() == pytest.approx(interval, rel=0.01)
