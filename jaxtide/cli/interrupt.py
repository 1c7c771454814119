"""End the process promptly on Ctrl-C, or on the SIGTERM with which a scheduler ends a job.

Python raises KeyboardInterrupt only when compiled code returns, and then waits for every thread. XLA can
take half a minute over either. So another thread hears of the signal, and ends the process itself.
Results and checkpoints are renamed into place whole, so none is harmed.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from jaxtide.storage.atomic import discard_unfinished

_USUAL_HANDLERS: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


@contextmanager
def ending_on_interrupt(explain: Callable[[int], int]) -> Iterator[None]:
    """`explain` takes the signal's number, tells the user, and gives the exit code.

    A signal that is ignored, as SIGINT is in a shell's background job, or that has a handler, is left alone.
    """
    ours = [number for number, usual in _USUAL_HANDLERS.items() if signal.getsignal(number) is usual]
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    told.setblocking(False)

    def watch() -> None:
        with heard:
            while number := heard.recv(1):
                if number[0] in ours:
                    end_now(partial(explain, number[0]))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    before = signal.set_wakeup_fd(told.fileno())
    for number in ours:
        signal.signal(number, lambda *_: watcher.join())  # the main thread starts nothing new
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, _USUAL_HANDLERS[number])
        signal.set_wakeup_fd(before)
        told.close()


def end_now(explain: Callable[[], int]) -> None:
    """End the process without waiting for its other threads."""
    code = 130
    try:
        code = explain()
        sys.stderr.flush()
    finally:
        if cache := sys.modules.get("jaxtide.storage.caches"):
            with suppress(Exception):
                cache.stop_writing()
        discard_unfinished()
        os._exit(code)
