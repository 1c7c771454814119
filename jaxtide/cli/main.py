"""Run a command, and turn what goes wrong into one line and an exit code."""

import atexit
import gc
import importlib
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import copy_context
from typing import Any

from jaxtide.cli.arguments import build_parser
from jaxtide.cli.interrupt import end_now, ending_on_interrupt
from jaxtide.errors import InputError, JaxtideWarning, SolveError, quietly


def main(argv: Sequence[str] | None = None) -> int:
    """Exit codes: 0 done, 1 the work failed, 2 bad input, 130 interrupted, 143 terminated."""
    arguments = build_parser().parse_args(argv)
    if argv is not None:  # a program that passes its own arguments keeps its process
        return _run(arguments, nullcontext())
    # JAX would take most of a GPU's memory at once, and leave none for other processes on the host.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    gc.set_threshold(100_000)  # importing and tracing make millions of objects, and little garbage
    atexit.register(gc.freeze)
    code = _run(arguments, ending_on_interrupt(lambda number: _interrupted(arguments, number, "\n")))
    if code and any(thread.name.startswith("compiler") for thread in threading.enumerate()):
        end_now(lambda: code)
    return code


def _run(arguments: Namespace, watch: AbstractContextManager[None]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a layer's name may not fit the terminal's code page
            stream.reconfigure(errors="backslashreplace")
    try:
        with watch, warnings.catch_warnings(), quietly():
            warnings.simplefilter("always", JaxtideWarning)
            warnings.showwarning = _show_warning
            command = importlib.import_module(f"jaxtide.cli.commands.{arguments.command}")
            copy_context().run(command.run, arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except SolveError as error:
        return _fail(str(error), 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except KeyboardInterrupt:
        return _interrupted(arguments)
    return 0


def _interrupted(arguments: Namespace, number: int = signal.SIGINT, first: str = "") -> int:
    sys.stderr.write(first)
    resumes = arguments.command in ("sample", "sweep")
    word = "interrupted" if number == signal.SIGINT else "terminated"
    return _fail(word + "; the same command resumes the run" * resumes, 128 + number)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"jaxtide: WARNING: {message}", file=sys.stderr)


def _fail(message: str, code: int) -> int:
    print(f"jaxtide: error: {message}", file=sys.stderr)
    return code
