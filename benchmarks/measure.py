"""Time whole processes, and keep the results as they come."""

import hashlib
import json
import os
import shlex
import shutil
import statistics
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

Row = dict[str, Any]

REPEATS = 5
REPEAT_SECONDS = 8


def quote(path: Path) -> str:
    return shlex.quote(str(path))


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Run(NamedTuple):
    seconds: float
    megabytes: float
    status: str
    stats: dict[str, Any] | None


def _medians(runs: list[_Run]) -> Row:
    row: Row = {
        "seconds": statistics.median(run.seconds for run in runs),
        "megabytes": statistics.median(run.megabytes for run in runs),
        "status": next((run.status for run in runs if run.status != "ok"), "ok"),
    }
    if stats := [run.stats for run in runs if run.stats]:
        stages = [each["stage_seconds"] for each in stats]
        medians = {name: statistics.median(each[name] for each in stages) for name in stages[0]}
        row["stats"] = stats[0] | {"stage_seconds": medians}
    return row


class Bench:
    def __init__(self, folder: Path, threads: int, timeout: int) -> None:
        self.folder, self.threads, self.timeout = folder, threads, timeout
        self.genes: Path | None = None
        self.types: Path | None = None
        self.scratch = folder / "scratch"
        self.scratch.mkdir(parents=True, exist_ok=True)
        self._results = folder / "results.json"
        saved = json.loads(self._results.read_text()) if self._results.exists() else {}
        self._rows = {(r["table"], r["case"], r["tool"]): r for r in saved.get("rows", [])}
        self._done: list[str] = saved.get("done", [])
        self._runs: dict[tuple[str, str, str], list[_Run]] = {}

    @property
    def rows(self) -> list[Row]:
        return list(self._rows.values())

    def pending(self, experiment: str, steps: Iterable[str]) -> Iterator[str]:
        """Those that no earlier run has finished. Each is done when the next is asked for."""
        for step in steps:
            if f"{experiment}: {step}" not in self._done:
                yield step
                self._done.append(f"{experiment}: {step}")
                self.save()

    def shell(self, command: str) -> bytes:
        """Run something that is not timed, in the scratch folder."""
        return subprocess.check_output(["bash", "-c", command], cwd=self.scratch)

    def _once(self, command: str, inputs: Sequence[Path]) -> _Run:
        shutil.rmtree(self.scratch)
        self.scratch.mkdir()
        os.sync()
        if inputs:  # They go into the page cache.
            subprocess.run(["cat", *inputs], stdout=subprocess.DEVNULL, check=True)
        # GNU time, because a child of this process would inherit its peak memory.
        wrapper = ["time", "-f", "%M", "-o", "peak", "timeout", str(self.timeout), "bash", "-c"]
        with (self.scratch / "log").open("wb") as log:
            started = time.perf_counter()
            done = subprocess.run([*wrapper, command], cwd=self.scratch, stdout=log, stderr=log)
            seconds = time.perf_counter() - started
        stats = self.scratch / "stats.json"
        return _Run(
            seconds,
            int((self.scratch / "peak").read_text().split()[-1]) * 1024e-6,
            {0: "ok", 124: "timeout"}.get(done.returncode, "failed"),
            json.loads(stats.read_text()) if stats.exists() else None,
        )

    def run(
        self, table: str, case: str, tool: str, command: str, *inputs: Path, repeats: int = REPEATS
    ) -> Row:
        """Time a few runs, or one long one. Its files stay in the scratch folder.

        The row has the medians of these runs and of earlier calls for the same cell.
        """
        key = table, case, tool
        runs, spent = self._runs.setdefault(key, []), 0.0
        for _ in range(repeats):
            runs.append(self._once(command, inputs))
            spent += runs[-1].seconds
            if spent > REPEAT_SECONDS or runs[-1].status != "ok":
                break
        row: Row = {"table": table, "case": case, "tool": tool, "limit": self.timeout}
        row |= _medians(runs) | {"input_bytes": inputs[0].stat().st_size if inputs else 0}
        self._rows[key] = row
        print(
            *key, f"{row['seconds']:.2f} s", f"{row['megabytes']:.0f} MB", row["status"], flush=True
        )
        self.save()
        return row

    def note(self, table: str, case: str, tool: str, text: str) -> None:
        """Fill a cell with something other than a time."""
        self._rows[table, case, tool] = {"table": table, "case": case, "tool": tool, "text": text}
        print(table, case, tool, text, flush=True)
        self.save()

    def save(self) -> None:
        unfinished = self._results.with_suffix(".part")
        unfinished.write_text(json.dumps({"rows": self.rows, "done": self._done}, indent=1))
        unfinished.rename(self._results)
