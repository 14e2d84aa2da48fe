"""The command line: options and messages, over the public API."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

_received: list[int] = []


def _interrupt(number: int, frame: object) -> None:
    if not _received:  # a second signal must not cut the clean-up short
        _received.append(number)
        raise KeyboardInterrupt


def _die_by(number: int) -> int:
    """End as the signal would have, so that shells and schedulers see why."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    return 128 + number


def _complain(message: str, status: int) -> int:
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    print(f"panbwt: error: {line}", file=sys.stderr)
    return status


def _run() -> int:
    import click

    from panbwt._cli.commands import panbwt
    from panbwt._errors import Error, UsageError

    try:
        with panbwt.make_context("panbwt", sys.argv[1:]) as context:
            panbwt.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "panbwt"
        return _complain(f"{' '.join(error.format_message().split())} (see {command} --help)", 2)
    except BrokenPipeError:
        return _die_by(signal.SIGPIPE)
    except (Error, OSError) as error:
        return _complain(str(error), 2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        return _complain("out of memory; a closer reference, or --low-memory, may help", 1)
    return 0


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start threads we never use
    gc.set_threshold(100_000)  # imports would set off a hundred collections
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
    os._exit(status)  # outputs are closed; tearing down gigabytes and threads is only delay
