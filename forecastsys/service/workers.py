"""Where training and backtests run: on this machine's cores, or on a Dask cluster."""

import atexit
import ctypes
import gc
import logging
import multiprocessing
import os
import platform
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from forecastsys.engine.batch import Workers
from forecastsys.errors import ForecastsysError

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 15
START_SECONDS = 3.0
"""About what a local worker takes to start."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
"""From glibc's malloc.h."""


@contextmanager
def open_workers(address: str | None = None, *, need_workers: bool = False) -> Iterator[Workers]:
    """A `map` over the Dask scheduler at `address`, or over FORECASTSYS_WORKERS local processes (default: all cores).

    Every task runs on one thread, wherever it is, so that its sums and hence its results are the same everywhere.
    """
    keep_freed_memory()
    with threadpool_limits(1):
        if address is not None:
            with dask_client(address, need_workers) as client:
                executor, width = client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
                yield lambda function, tasks: _in_order(executor, width, function, tasks)
        elif (count := _local_count()) == 1 or multiprocessing.current_process().daemon:
            yield map
        else:
            with _local_executor(count) as executor:
                yield lambda function, tasks: _in_order(executor, count, function, tasks)


@contextmanager
def workers_on_demand(address: str | None) -> Iterator[Workers]:
    """For a job that mostly has nothing to do, and must not wait for a cluster that is down: this machine stands in.

    Without a cluster, workers start only once the job has lasted as long as that takes. Most refits are over by then.
    """
    alone_until = time.monotonic() + (START_SECONDS if address is None else 0)
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))

        @cache
        def opened() -> Workers:
            if address is not None:
                try:
                    return stack.enter_context(open_workers(address, need_workers=True))
                except ForecastsysError as error:
                    log.warning("training on this machine, as %s", error)
            return stack.enter_context(open_workers())

        def here_at_first(function: Callable[[Any], Any], tasks: Iterator[Any]) -> Iterator[Any]:
            for task in tasks:
                yield function(task)
                if time.monotonic() >= alone_until:
                    yield from opened()(function, tasks)

        def workers(function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
            return (here_at_first if time.monotonic() < alone_until else opened())(function, iter(tasks))

        yield workers


def start_early(workers: Workers) -> None:
    """Have two workers start and import the engine while this process does something else."""
    workers(_nothing, range(2))


def keep_freed_memory() -> None:
    """By default glibc gives each zone's arrays back to the system, and mapping them again adds a tenth to a fit."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 2**25)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**27)


def _nothing(_: object) -> None:
    """A worker that is sent this imports this module, and so the engine."""


def _local_count() -> int:
    text = os.environ.get("FORECASTSYS_WORKERS", "")
    if not text:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not text.isdecimal() or int(text) < 1:
        raise ForecastsysError(f"FORECASTSYS_WORKERS is {text!r}: set it to a number of processes, or unset it")
    return int(text)


@contextmanager
def _local_executor(count: int) -> Iterator[Executor]:
    # A forked worker would share the database's connections, and hold their locks after this process died.
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), initializer=_start_worker)
    try:
        yield executor
    except BrokenProcessPool:
        message = "a worker process died, perhaps out of memory: try again with a smaller FORECASTSYS_WORKERS"
        raise ForecastsysError(message) from None
    finally:
        executor.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """It leaves Ctrl-C to its parent, and ends with it even if that is killed."""
    keep_freed_memory()
    atexit.register(gc.freeze)  # Its parent waits for its exit, which a last collection would delay.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def dask_client(address: str, need_workers: bool = True) -> "Client":
    try:
        import distributed
    except ImportError:
        raise ForecastsysError("Dask is not installed: install forecastsys with its [dask] extra") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise ForecastsysError(f"no Dask scheduler answers at {address}: start one, or check the address") from None
    if need_workers and not client.nthreads():
        client.close()
        raise ForecastsysError(f"the Dask scheduler at {address} has no worker: start one with `dask worker`")
    return client


def _in_order(executor: Executor, width: int, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
    """The results in the order of the tasks. The first few start at once, and only so many are held at a time."""
    tasks = iter(tasks)
    first_tasks = list(islice(tasks, 2))
    if len(first_tasks) < 2:
        return map(function, first_tasks)
    started = (executor.submit(_on_one_thread, function, task) for task in chain(first_tasks, tasks))
    running = deque(islice(started, 2 * width))

    def results() -> Iterator[Any]:
        while running:
            running.extend(islice(started, 1))
            yield running.popleft().result()

    return results()


def _on_one_thread(function: Callable[[Any], Any], task: Any) -> Any:
    with threadpool_limits(1):
        return function(task)
