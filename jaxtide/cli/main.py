"""Run a command, and turn what goes wrong into one line and an exit code."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from contextvars import copy_context
from typing import Any

from jaxtide.cli.arguments import build_parser
from jaxtide.cli.interrupt import ending_on_interrupt
from jaxtide.errors import InputError, JaxtideWarning, SolveError


def main(argv: Sequence[str] | None = None) -> int:
    """Exit codes: 0 done, 1 the work failed, 2 bad input, 130 interrupted."""
    arguments = build_parser().parse_args(argv)
    if argv is None:
        gc.set_threshold(100_000)  # importing and tracing make millions of objects, and little garbage
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a layer's name may not fit the terminal's code page
            stream.reconfigure(errors="backslashreplace")
    interrupted = "interrupted" + "; the same command resumes the run" * (
        arguments.command in ("sample", "sweep")
    )
    # A program that passes its own arguments keeps its process, and gets the exit code.
    watch = ending_on_interrupt(lambda: _fail(interrupted, 130)) if argv is None else nullcontext()
    try:
        with watch, warnings.catch_warnings():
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
        return _fail(interrupted, 130)
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"jaxtide: WARNING: {message}", file=sys.stderr)


def _fail(message: str, code: int) -> int:
    print(f"jaxtide: error: {message}", file=sys.stderr)
    return code
