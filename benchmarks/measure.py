"""Time whole processes, and keep the results as they come."""

import hashlib
import json
import os
import shlex
import shutil
import statistics
import subprocess
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Row = dict[str, Any]

REPEATS = 5
REPEAT_SECONDS = 8


def quote(path: Path) -> str:
    return shlex.quote(str(path))


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Bench:
    def __init__(self, folder: Path, threads: int, timeout: int) -> None:
        self.folder, self.threads, self.timeout = folder, threads, timeout
        self.scratch = folder / "scratch"
        self.scratch.mkdir(parents=True, exist_ok=True)
        self._results = folder / "results.json"
        self.rows: list[Row] = (
            json.loads(self._results.read_text()) if self._results.exists() else []
        )

    def shell(self, command: str) -> bytes:
        """Run something that is not timed, in the scratch folder."""
        return subprocess.check_output(["bash", "-c", command], cwd=self.scratch)

    def _once(self, command: str, inputs: Iterable[Path]) -> tuple[float, float, int]:
        shutil.rmtree(self.scratch)
        self.scratch.mkdir()
        os.sync()
        for path in inputs:  # into the page cache
            subprocess.run(["cat", path], stdout=subprocess.DEVNULL, check=True)
        # GNU time, because a child of this process would inherit its peak memory.
        wrapper = ["time", "-f", "%M", "-o", "peak", "timeout", str(self.timeout), "bash", "-c"]
        with (self.scratch / "log").open("wb") as log:
            started = time.perf_counter()
            done = subprocess.run([*wrapper, command], cwd=self.scratch, stdout=log, stderr=log)
            seconds = time.perf_counter() - started
        return (
            seconds,
            int((self.scratch / "peak").read_text().split()[-1]) * 1024e-6,
            done.returncode,
        )

    def run(self, table: str, case: str, tool: str, command: str, *inputs: Path) -> Row:
        """The median of a few runs, or one long one. Its files stay in the scratch folder."""
        runs = [self._once(command, inputs)]
        while (
            len(runs) < REPEATS and sum(run[0] for run in runs) < REPEAT_SECONDS and not runs[-1][2]
        ):
            runs.append(self._once(command, inputs))
        row: Row = {"table": table, "case": case, "tool": tool, "limit": self.timeout}
        row["seconds"] = statistics.median(run[0] for run in runs)
        row["megabytes"] = statistics.median(run[1] for run in runs)
        row["status"] = {0: "ok", 124: "timeout"}.get(runs[-1][2], "failed")
        row["input_bytes"] = inputs[0].stat().st_size if inputs else 0
        if (self.scratch / "stats.json").exists():
            row["stats"] = json.loads((self.scratch / "stats.json").read_text())
        key = table, case, tool
        self.rows = [r for r in self.rows if (r["table"], r["case"], r["tool"]) != key] + [row]
        print(
            *key, f"{row['seconds']:.2f} s", f"{row['megabytes']:.0f} MB", row["status"], flush=True
        )
        self.save()
        return row

    def save(self) -> None:
        self._results.write_text(json.dumps(self.rows, indent=1))
