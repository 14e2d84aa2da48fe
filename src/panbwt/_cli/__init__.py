"""The command line: options and messages, over the public API."""

import gc
import os
import signal
import sys
import warnings
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from panbwt._errors import Error

_COMPLETE = "_PANBWT_COMPLETE"  # A shell asks for completions with this variable.
_received: list[int] = []


def _interrupt(number: int, frame: object) -> None:
    if not _received:  # A second signal must not cut the clean-up short.
        _received.append(number)
        raise KeyboardInterrupt


def _die_by(number: int) -> int:
    """End as the signal would have, so that shells and schedulers see why."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    return 128 + number


def _out_of_memory() -> "Error":
    from panbwt._errors import Error, hinted, option
    from panbwt._runtime.machine import address_limit
    from panbwt._runtime.sizes import format_size

    if limit := address_limit():
        return Error(
            f"out of memory: ulimit -v allows {format_size(limit)}, and temporary files "
            "count against "
            "that too; raise it, or use ulimit -d in its place"
        )
    return hinted("out of memory", f"{option('low_memory', True)} may help")


def _run() -> int:
    """Run the command, turn any error into one line, and return the exit status."""
    import click

    from panbwt._cli.commands import panbwt
    from panbwt._cli.messages import message_of, say, with_flags
    from panbwt._errors import Error, UsageError
    from panbwt._runtime.machine import take_over_process

    warn_once = cache(partial(say, "warning"))  # A file may be read twice.

    def show_warning(warning: Warning | str, *_: object, **__: object) -> None:
        warn_once(with_flags(getattr(warning, "_message", str(warning))))

    warnings.showwarning = show_warning  # type: ignore[assignment]
    warnings.filterwarnings("always", category=UserWarning, module="panbwt")
    if instruction := os.environ.get(_COMPLETE):
        from click.shell_completion import shell_complete

        return shell_complete(panbwt, {}, "panbwt", _COMPLETE, instruction)
    take_over_process()
    try:
        with panbwt.make_context("panbwt", sys.argv[1:]) as context:
            panbwt.invoke(context)
        return 0
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "panbwt"
        message, status = f"{' '.join(error.format_message().split())} (see {command} --help)", 2
    except BrokenPipeError:
        return _die_by(signal.SIGPIPE)
    except Error as error:
        message, status = message_of(error, context), 2 if isinstance(error, UsageError) else 1
    except OSError as error:
        message, status = str(error), 1
    except MemoryError:
        message, status = message_of(_out_of_memory(), context), 1
    say("error", message)
    return status


def main() -> NoReturn:
    # NumPy would start threads that we never use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # Imports would otherwise set off a hundred collections.
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    try:
        status = _run()
    except BaseException:
        if not _received:
            raise
    if _received:
        status = _die_by(_received[0])
    with suppress(OSError, AttributeError):
        sys.stdout.flush()
        sys.stderr.flush()
    # The outputs are closed, and tearing down gigabytes and threads is only delay.
    os._exit(status)
