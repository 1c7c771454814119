"""End the process promptly on Ctrl-C.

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

from jaxtide.storage.atomic import discard_unfinished


@contextmanager
def ending_on_interrupt(explain: Callable[[], int]) -> Iterator[None]:
    """`explain` tells the user, and gives the exit code."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    told.setblocking(False)

    def watch() -> None:
        with heard:
            while number := heard.recv(1):
                if number[0] == signal.SIGINT:
                    end_now(explain)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    before = signal.set_wakeup_fd(told.fileno())
    signal.signal(signal.SIGINT, lambda *_: watcher.join())  # the main thread starts nothing new
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(before)
        told.close()


def end_now(explain: Callable[[], int]) -> None:
    """End the process without waiting for its other threads."""
    code, held = 130, []
    try:
        if cache := sys.modules.get("jaxtide.storage.compilation_cache"):
            with suppress(Exception):
                held.append(cache.stop_writing())
        discard_unfinished()
        code = explain()
        sys.stderr.flush()
    finally:
        os._exit(code)
