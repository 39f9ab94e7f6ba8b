# SPDX-License-Identifier: GPL-3.0-or-later
"""Where batches run: in this machine's threads or processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from .. import interrupts
from ..errors import SettingError, whole
from ..modem.settings import usable_cores
from .batch import Batch, run_batch

CONNECT_TIMEOUT_SECONDS = 5
ADDRESS_HINT = "give the one that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Workers:
    #: Returns a future.
    submit: Callable[[Batch], Any]
    #: How many batches can run at once, now.
    count: Callable[[], int]


def hold_lifeline(lifeline: Any) -> None:
    """Ends this worker as soon as the sweep lets go, even by being killed."""

    def wait() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def thread_workers(count: int) -> Iterator[Workers]:
    """For stages that no other process could import, such as a notebook's."""
    with ThreadPoolExecutor(count) as pool:
        yield Workers(lambda batch: pool.submit(run_batch, batch), lambda: count)


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, context, hold_lifeline, (theirs,))

    def submit(batch: Batch) -> Any:
        # A process that starts here inherits both: Ctrl-C is for the sweep alone.
        before = {name: os.environ.get(name) for name in ONE_THREAD}
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, interrupts.SIGNALS)
        try:
            os.environ.update(ONE_THREAD)
            return pool.submit(run_batch, batch.portable())
        finally:
            for name, value in before.items():
                os.environ.pop(name, None)
                os.environ.update({} if value is None else {name: value})
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    try:
        yield Workers(submit, lambda: count)
    finally:
        ours.close()
        for process in set(multiprocessing.active_children()) - others:
            process.kill()  # one that is still starting does not hold the lifeline yet
        pool.shutdown()


@contextmanager
def cluster_workers(address: str, most: int | None) -> Iterator[Workers]:
    match = re.fullmatch(r"(?:(?:tcp|tls)://)?[^/\s]+:(\d{1,5})", address)
    if not match or int(match[1]) > 65535:
        raise SettingError(f"--scheduler {address} is no address: {ADDRESS_HINT}")
    try:
        from distributed import Client
    except ImportError:
        raise SettingError(
            "--scheduler needs the package distributed: install gr-cdds with the extra `cluster`, "
            "or in a checkout run `./gr-cdds python -m pip install distributed`."
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures reach us as errors
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise SettingError(
            f"--scheduler {address} does not answer ({error}): {ADDRESS_HINT}"
        ) from None

    @lru_cache(maxsize=1)
    def threads_at(_second: int) -> int:
        if client.status != "running":
            raise ConnectionError(f"the scheduler at {address} has gone")
        return sum(client.nthreads().values())

    try:
        yield Workers(
            lambda batch: client.submit(run_batch, batch.portable(), pure=False),
            lambda: min(threads_at(int(time.monotonic())), most or 2**31),
        )
    finally:
        client.close()


def open_workers(count: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    """As the flags --workers and --scheduler ask."""
    count = None if count is None else whole("--workers", count, 1, 1024)
    if scheduler is None:
        return local_workers(count or usable_cores())
    return cluster_workers(scheduler, count)
