"""Estimate, on a machine with few cores, what a command would gain from many.

The command is given as many threads as there would be cores. The kernel's scheduler shares the real
cores evenly among the threads that can run, so they advance as they would on that many slow ones.
Every few milliseconds we count those threads, and divide the CPU time since the last look by them.
The sum is the time that the command would take. It is an estimate: it cannot see memory bandwidth,
the disk, or threads that fight over cache lines, and it makes waits for the GIL look longer.
"""

import ctypes
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

LOOK_SECONDS = 0.004


class Estimate(NamedTuple):
    cpu_seconds: float
    seconds: float  # The command would take so long on all the cores.


def _runnable_threads(pid: int) -> int:
    count = 0
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):  # The thread may just have ended.
            state = (thread / "stat").read_bytes().rpartition(b") ")[2][:1]
            count += 1 if state == b"R" else 0
    return count


def estimate(command: str, cores: int, folder: Path) -> Estimate | None:
    """Run a command of one process in this folder. Gives None if it fails."""
    # It is made nice, so that we are not late for a look.
    process = subprocess.Popen(["bash", "-c", f"exec nice -n 10 {command}"], cwd=folder)
    clock, used, seconds = ctypes.c_int(), 0.0, 0.0
    ctypes.CDLL(None).clock_getcpuclockid(process.pid, ctypes.byref(clock))
    while process.poll() is None:
        threads = min(max(_runnable_threads(process.pid), 1), cores)
        before, used = used, time.clock_gettime(clock.value)
        seconds += (used - before) / threads
        time.sleep(LOOK_SECONDS)
    return None if process.returncode else Estimate(used, seconds)
