"""Progress and summaries, for a terminal."""

import json
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from panbwt._api.summary import Summary
from panbwt._runtime.machine import peak_memory, resident
from panbwt._runtime.outputs import Output, Outputs
from panbwt._runtime.threads import interruptible

if TYPE_CHECKING:
    from rich.progress import Progress

    from panbwt._runtime.context import Listener

LOG_SECONDS = 30
_POOR_COVER = 0.8
_FEW_LETTERS = 100_000


def on_terminal(quiet: bool) -> bool:
    return not quiet and sys.stderr is not None and sys.stderr.isatty()


def note(text: str) -> None:
    print(f"panbwt: note: {text}", file=sys.stderr)


def _show_log_records() -> None:
    """Print what the package logs, which is the room that it needs on the disk."""
    import logging

    class Printer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            print(f"panbwt: {record.getMessage()}", file=sys.stderr)

    logger = logging.getLogger("panbwt")
    logger.handlers = [Printer()]
    logger.setLevel(logging.INFO)


class _Log:
    """Prints a line as each stage starts and ends, and now and then in between."""

    def __init__(self) -> None:
        self._started = self._told = time.monotonic()
        self._last = ""

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        line = f"{stage}: {done:,}" if total is None else f"{stage}: {done:,} of {total:,}"
        if (0 < done != total or line == self._last) and now - self._told < LOG_SECONDS:
            return
        memory = f"{sum(resident()) / 1e6:,.0f} MB now, {peak_memory() / 1e6:,.0f} MB at most"
        print(f"panbwt: {now - self._started:.1f} s: {line}; {memory}", file=sys.stderr)
        self._told, self._last = now, line


class _Bar:
    """Shows the stage that is at work. Any thread may tell it of progress, also before `start`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._bar: Progress | None = None
        self._latest: tuple[str, int, int | None] | None = None

    def start(self) -> None:
        from rich import progress as bars  # This is slow to import.
        from rich.console import Console

        columns = bars.TextColumn("{task.description:<10}"), bars.BarColumn()
        done = bars.TaskProgressColumn(text_format_no_percentage="{task.completed:,.0f}")
        console = Console(stderr=True)
        bar = bars.Progress(
            *columns, done, bars.TimeElapsedColumn(), console=console, transient=True
        )
        bar.start()
        self._bar = bar
        if self._latest:
            self(*self._latest)

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        self._latest = stage, done, total
        if not (bar := self._bar):
            return
        with self._lock:
            if [task.description for task in bar.tasks] != [stage]:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(stage, total=total)
            bar.update(bar.task_ids[0], completed=done)


@contextmanager
def progress(quiet: bool, verbose: bool, delay: float = 0) -> Iterator["Listener | None"]:
    """Give a listener that logs, or on a terminal one that shows a bar after `delay` seconds."""
    if verbose or on_terminal(quiet):
        _show_log_records()
    if verbose or not on_terminal(quiet):
        yield _Log() if verbose else None
        return
    timer = threading.Timer(delay, (bar := _Bar()).start)
    timer.start()
    try:
        yield bar
    finally:
        timer.cancel()
        timer.join()
        bar.stop()


def show(rows: Mapping[str, str]) -> None:
    width = max(map(len, rows))
    print("\n".join(f"{key:<{width}}  {value}" for key, value in rows.items()), file=sys.stderr)


def show_summary(summary: Summary, *, is_bwt: bool) -> None:
    """Count as `info` does: all the sequences of a BWT, and otherwise those of one strand."""
    strands = 2 if summary.both_strands and not is_bwt else 1
    rows = {
        "genomes": f"{summary.genomes:,}",
        "sequences": f"{summary.sequences // strands:,}",
        "letters": f"{summary.letters // strands:,}",
    }
    if summary.both_strands:
        rows["strands"] = "2, and both count above" if is_bwt else "2"
    if summary.runs:
        rows |= {"runs": f"{summary.runs:,}", "N/r": f"{summary.letters / summary.runs:,.1f}"}
    if summary.chosen_letters:
        rows["chosen"] = (
            f"{summary.chosen_letters:,} letters for the reference, in "
            f"{summary.chosen_stretches:,} stretches, from a sample of {summary.sampled_letters:,}"
        )
    rows |= {
        "covered": f"{summary.covered:.1%} by the reference",
        "time": f"{summary.seconds:.2f} s",
        "peak memory": f"{summary.peak_memory / 1e6:,.0f} MB",
    }
    show(rows)


def show_steps(summary: Summary) -> None:
    """Say where the time went."""
    cpu = summary.stage_cpu_seconds
    rows = summary.stage_seconds.items()
    show({step: f"{seconds:8.2f} s {cpu[step]:9.2f} CPU s" for step, seconds in rows})


def note_poor_cover(summary: Summary) -> None:
    if summary.covered < _POOR_COVER and (1 - summary.covered) * summary.letters > _FEW_LETTERS:
        note(
            "a reference closer to the input would save time and memory, and the result is the "
            "same; panbwt reference --choose makes one"
        )


def write_json(output: Output | None, figures: Mapping[str, Any]) -> None:
    if output:
        output.write(json.dumps(figures, indent=2).encode() + b"\n")


def pour(pieces: Iterable[Any], output: Output) -> None:
    """Write the pieces. They are made on another thread, so that no kernel holds up a signal."""

    def write() -> None:
        for piece in pieces:
            output.write(piece)

    interruptible(write)


def emit(pieces: Iterable[Any], path: str = "-", inputs: Iterable[str] = ()) -> None:
    """Write the pieces to a path that may not be one of the inputs."""
    with Outputs(inputs) as outputs:
        pour(pieces, outputs.open(path))
