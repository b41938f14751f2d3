"""Work on an existing Dask cluster.

Each task carries all its inputs, so workers need no shared disk, and the scheduler can give a lost
task to another worker.
"""

import asyncio
import math
import pickle
import platform
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import cache
from hashlib import sha256
from importlib import metadata
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from uuid import uuid4

from microsim.errors import NO_ROOM, InputError
from microsim.running.sizing import Workers
from microsim.version import __version__

CONNECT_SECONDS = 10.0
_POLL_SECONDS = 1.0
_THREADS_TO_COME = 4  # assumed of a cluster that has no workers yet
_TASKS_PER_THREAD = 2  # enough to keep workers busy, and few enough to keep memory flat
_DECIDE_RESULTS = ("mesa", "networkx", "numba", "numpy", "scipy")
_RESUME = (
    "Finished replicates and shards are kept in the result folder: repeat the command with "
    "--resume."
)

Key = TypeVar("Key")
Result = TypeVar("Result")


class Cluster:
    """A connection to a scheduler. `waiting` is told why nothing is happening."""

    def __init__(self, client: Any, address: str, waiting: Callable[[str], None]) -> None:
        self._client, self._address, self._waiting = client, address, waiting

    def workers(self) -> Workers:
        """Those that are there now. One with no limit on its memory is taken to have enough."""
        found = self._client.sync(self._client.scheduler.identity)["workers"].values()
        memory = [w["memory_limit"] / w["nthreads"] for w in found if w["memory_limit"]]
        threads = sum(self._client.nthreads().values()) or _THREADS_TO_COME
        return Workers(threads, min(memory, default=math.inf))

    def results(
        self, tasks: Iterable[tuple[Key, Callable[[], Result]]]
    ) -> Iterator[tuple[Key, Result]]:
        """Each task's key and result, as they finish."""
        waiting, running = iter(tasks), dict[Any, Key]()
        finished: SimpleQueue[Any] = SimpleQueue()
        while True:
            with self._plain_errors():
                if self._client.status != "running":
                    raise CancelledError
                threads = sum(self._client.nthreads().values())
            room = _TASKS_PER_THREAD * max(threads, 1) - len(running)
            for key, task in islice(waiting, max(room, 0)):
                with self._plain_errors():
                    future = self._submit(task)
                running[future] = key
                future.add_done_callback(finished.put)
            if not running:
                return
            if not threads:
                self._waiting("Waiting for a worker to join the cluster")
            with suppress(Empty):
                future = finished.get(timeout=_POLL_SECONDS)
                with self._plain_errors():
                    result = future.result()
                yield running.pop(future), pickle.loads(result)
                future.release()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        """For calls to Dask alone, in which an `OSError` can only mean a broken connection."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise InputError(
                f"{self._address}: several workers died on the same piece of work, most likely "
                "for lack of memory. Give them more, or use more --shards or a smaller --sample. "
                "Feedback, families and Mesa agents need everyone at once, on one worker."
            ) from None
        except (CancelledError, OSError):
            raise InputError(f"{self._address}: the scheduler was lost. {_RESUME}") from None

    def _submit(self, task: Callable[[], Any]) -> Any:
        import cloudpickle

        with warnings.catch_warnings():
            # Dask advises scattering large inputs, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            arguments = _versions(), cloudpickle.dumps(task)
            return self._client.submit(_work, *arguments, key=f"microsim-{uuid4().hex}")


@contextmanager
def connect(address: str | None, waiting: Callable[[str], None]) -> Iterator[Cluster | None]:
    """The cluster whose scheduler is at `address`, and None for no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In a clone of the project: pip install '.[cluster]'"
        ) from None
    # Given no host, Dask would start a cluster of its own or pick one from its settings.
    if not (isinstance(address, str) and address.rpartition("://")[2].rpartition(":")[0].strip()):
        raise InputError(f"--scheduler: should be like tcp://127.0.0.1:8786, not '{address}'.")
    waiting("Connecting to the cluster")
    try:
        with ThreadPoolExecutor(1) as apart:  # a notebook's own thread has an event loop already
            apart.submit(asyncio.run, _ask_identity(address)).result()
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # another protocol's bytes can fail in any way, as MemoryError too
        reason = (
            str(error) if isinstance(error, OSError | ValueError) else "its reply is not Dask's"
        )
        if isinstance(error, TimeoutError):
            reason = f"nothing in {CONNECT_SECONDS:g} seconds"
        raise InputError(
            f"{address}: no Dask scheduler answers there ({reason}). Check the address, or leave "
            "out --scheduler to run on this machine."
        ) from None
    with closing(client):
        _check_installed(client)
        yield Cluster(client, address, waiting)


async def _ask_identity(address: str) -> None:
    """A client's own timeout ends once the port accepts, and it then waits for ever for a reply."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    async with (
        asyncio.timeout(CONNECT_SECONDS),
        rpc(address, connection_args=arguments, timeout=CONNECT_SECONDS) as remote,
    ):
        if (kind := (await remote.identity()).get("type")) != "Scheduler":
            raise ValueError(f"it is the port of a Dask {kind}")


def _check_installed(client: Any) -> None:
    """A process without our package could not even run the check in `_work`."""
    found = client.get_versions(packages=["microsim"])
    for place, report in {"the scheduler": found["scheduler"], **found["workers"]}.items():
        ours, theirs = (
            {name: side["packages"].get(name) for name in ("microsim", "distributed")}
            for side in (found["client"], report)
        )
        _require_same(ours, theirs, place)


def _work(versions: Mapping[str, str], task: bytes) -> bytes:
    """Runs on a worker. It checks for itself, as it may have joined after the start."""
    _require_same(versions, _versions(), "a worker")
    try:
        return pickle.dumps(pickle.loads(task)())
    except OSError as error:
        remedy = " Make room there, or start the worker with TMPDIR on a larger disk."
        raise InputError(
            f"--scheduler: a worker on {platform.node()} cannot use "
            f"{error.filename or 'its temporary folder'}: {error.strerror or error}."
            f"{remedy * (error.errno in NO_ROOM)} {_RESUME}"
        ) from None


def _versions() -> dict[str, str]:
    return {
        "microsim": __version__,
        "the checksum of microsim's code": _code_checksum(),
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        **{name: metadata.version(name) for name in _DECIDE_RESULTS},
    }


@cache
def _code_checksum() -> str:
    """Tells apart two checkouts with the same version number. Git may change the line endings."""
    root, found = Path(__file__).parents[2], sha256()
    for name in sorted(
        path.relative_to(root).as_posix()
        for package in ("microsim", "calibration")
        for path in (root / package).rglob("*.py")
        if not any(part.startswith(".") for part in path.relative_to(root).parts)
    ):
        found.update(f"{name}\0".encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return found.hexdigest()[:12]


def _require_same(ours: Mapping[str, Any], theirs: Mapping[str, Any], place: str) -> None:
    if gaps := [
        f"{name} is {version} here and {theirs.get(name) or 'missing'} there"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]:
        raise InputError(
            f"--scheduler: {place} has other versions, so results could differ: "
            f"{'; '.join(gaps)}. Install the same versions throughout the cluster."
        )
