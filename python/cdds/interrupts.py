# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C, SIGTERM and a terminal's hang-up, which a command takes alike."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
#: For threads that wait, since only the main one gets KeyboardInterrupt.
has_come = threading.Event()


@contextlib.contextmanager
def calling(handler: Callable[[], object]) -> Iterator[None]:
    """It does nothing outside the main thread, which alone hears signals."""
    is_main = threading.current_thread() is threading.main_thread()
    is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    taken = [each for each in SIGNALS if not (each == signal.SIGHUP and is_under_nohup)]
    before = {each: signal.signal(each, lambda *_: handler()) for each in taken if is_main}
    try:
        yield
    finally:
        for each, earlier in before.items():
            signal.signal(each, earlier)


def interrupt() -> None:
    has_come.set()
    raise KeyboardInterrupt


@contextlib.contextmanager
def held_back() -> Iterator[None]:
    """For a short step that must not be left half done."""
    came = threading.Event()
    with calling(came.set):
        yield
    if came.is_set():
        interrupt()
