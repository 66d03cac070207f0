"""Running calls on threads, local processes or a Dask cluster, and hearing of each as it ends."""

import contextlib
import functools
import os
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

from .errors import InputError
from .progress import Progress
from .stopping import Switch, current_switch

T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 0.25
# Without this variable, a new Python process imports from the working folder first, which may hold a random.py.
_SAFE_PATH = "PYTHONSAFEPATH"
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


class Pool(NamedTuple):
    """A way to start a call, to ask how many workers there are just now, and to reach those that outlive the pool."""

    submit: Callable[[Callable[[], Any]], Future[Any]]
    workers: Callable[[], int]
    tell_all: Callable[[Callable[[], None]], Any] = lambda call: None


def completed(pool: Pool | None, calls: Iterable[Callable[[], T]], shown: Progress) -> Generator[T | None, None, None]:
    """Each call's result as it ends, and None a few times a second while none does. Without a pool they run here."""
    if pool is None:
        yield from (call() for call in calls)
        return
    remaining, running = iter(calls), set[Future[T]]()
    try:
        while True:
            workers = pool.workers()
            shown.remark = "" if workers else "waiting for a worker"
            while len(running) < 2 * max(workers, 1) and (call := next(remaining, None)):
                running.add(pool.submit(call))
            if not running:
                return
            done, running = wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
            yield from (future.result() for future in done) if done else [None]
    finally:
        for future in running:
            future.cancel()


@contextlib.contextmanager
def threads(workers: int) -> Iterator[Pool | None]:
    if workers == 1:
        yield None
        return
    switch = Switch()
    with ThreadPoolExecutor(workers, initializer=current_switch.set, initargs=(switch,)) as executor:
        try:
            yield Pool(executor.submit, lambda: workers)
        finally:
            switch.stop()


@contextlib.contextmanager
def background() -> Iterator[Pool]:
    """One thread, which leaves the caller free to keep time. A call that will not stop is left behind."""
    switch, waiting = Switch(), queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None]()

    def work() -> None:
        current_switch.set(switch)
        for future, call in iter(waiting.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)

    def submit(call: Callable[[], T]) -> Future[T]:
        waiting.put((future := Future[T](), call))
        return future

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield Pool(submit, lambda: 1)
    finally:
        switch.stop()
        waiting.put(None)
        thread.join(1.0)


@contextlib.contextmanager
def processes(workers: int) -> Iterator[Pool | None]:
    if workers == 1:
        yield None
        return
    from joblib.externals.loky import ProcessPoolExecutor

    driver = (os.getpid(), os.environ.get(_SAFE_PATH, ""))
    with _starting_children():
        executor = ProcessPoolExecutor(
            workers, initializer=_follow, initargs=driver, env=_ONE_THREAD | {_SAFE_PATH: "1"}
        )

    def submit(call: Callable[[], T]) -> Future[T]:
        with _starting_children():
            future: Future[T] = executor.submit(call)
        future.cancel = lambda: False  # type: ignore[method-assign]  # loky fails if it kills a cancelled call.
        return future

    try:
        yield Pool(submit, lambda: workers)
    except BrokenExecutor:
        raise ChildProcessError(
            "A worker was killed, perhaps for want of memory. Run the same command again to resume."
        ) from None
    finally:
        executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _starting_children() -> Iterator[None]:
    """For a block that may start workers, or the processes that track their semaphores."""
    before = os.environ.get(_SAFE_PATH, "")
    _set_safe_path("1")
    try:
        with _deaf_children():
            yield
    finally:
        _set_safe_path(before)


def _set_safe_path(value: str) -> None:
    os.environ[_SAFE_PATH] = value
    if not value:
        del os.environ[_SAFE_PATH]


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes that start in the block never hear Ctrl-C, not even while they import. This one hears it afterwards."""
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Its start would unblock the signal.
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _follow(driver: int, safe_path: str) -> None:
    """In a local worker: leave Ctrl-C to the driver, and exit if the driver is killed."""

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    _set_safe_path(safe_path)  # The programs that a user's function starts get the user's own setting.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def connect(scheduler: str) -> Any:
    """A client of the Dask scheduler at that address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs the "dask" extra. In the fastfuzzy checkout, run: pip install ".[dask]"'
        ) from None
    try:
        return Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None


@contextlib.contextmanager
def dask_backend(scheduler: str | None) -> Iterator[None]:
    """Make the scheduler joblib's backend for the block, if there is one."""
    if scheduler is None:
        yield
        return
    import joblib

    with connect(scheduler) as client, joblib.parallel_config("dask", client=client):
        yield


@contextlib.contextmanager
def cluster(client: Any) -> Iterator[Pool]:
    """Dask's own futures. joblib would run everything in the caller if one worker thread were there at the start."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    @functools.lru_cache(maxsize=1)
    def workers(second: int) -> int:
        return int(sum(client.nthreads().values()))

    def tell_all(call: Callable[[], None]) -> None:
        with contextlib.suppress(Exception):  # The cluster may be what has failed.
            client.run(call, on_error="ignore", callback_timeout=5)

    executor = client.get_executor(pure=False)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield Pool(executor.submit, lambda: workers(int(time.monotonic())), tell_all)
    except (KilledWorker, FutureCancelledError, CancelledError, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise ChildProcessError(f"The Dask cluster failed: {error} Run the same command again to resume.") from None
