"""What this process may use of the machine, and what it has used."""

import os
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import NamedTuple

MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our control group and of those above it, in version 1 or 2."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                yield from (CGROUPS / controllers / above for above in (group, *group.parents))


def _words(*paths: Path) -> list[str]:
    return [word for path in paths if os.access(path, os.R_OK) for word in path.read_text().split()]


def usable_cpus() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    for group in _groups("cpu"):
        with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no quota
            files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
            quota, period = map(int, _words(*(group / name for name in files)))
            limits.append(ceil(quota / period))
    return min(limit for limit in limits if limit > 0)


def peak_memory() -> int:
    # On Linux, ru_maxrss starts from the size of whichever process started this one.
    with suppress(OSError, StopIteration), open("/proc/self/status", "rb") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(b"VmHWM")) * 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def usable_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) << 20)
    with suppress(KeyError, ValueError):
        cpus = os.environ.get("SLURM_CPUS_ON_NODE") or os.environ.get("SLURM_CPUS_PER_TASK") or 1
        limits.append(int(os.environ["SLURM_MEM_PER_CPU"]) * int(cpus) << 20)
    for group in _groups("memory"):
        with suppress(OSError, ValueError):  # "max" is no limit
            limits += map(int, _words(group / "memory.max", group / "memory.limit_in_bytes"))
    return min(limit for limit in limits if limit > 0)


class Resident(NamedTuple):
    """Bytes of our memory; 0 where the system does not say."""

    own: int = 0
    mapped: int = 0  # pages of files


def resident() -> Resident:
    with suppress(OSError), open("/proc/self/statm", "rb", 0) as counts:
        total, mapped = (int(n) * resource.getpagesize() for n in counts.read(200).split()[1:3])
        return Resident(total - mapped, mapped)
    return Resident()


def _glibc(function: str, *arguments: int) -> None:
    import ctypes

    getattr(ctypes.CDLL(None), function, lambda *_: None)(*arguments)


def trim_heap() -> None:
    """glibc keeps what threads have freed in their own arenas, unless asked."""
    _glibc("malloc_trim", 0)


def keep_heap_tight() -> None:
    """For the rest of the process. Else each arena keeps up to 64 MB that no trimming reaches."""
    _glibc("mallopt", _M_TRIM_THRESHOLD, 8 << 20)
    _glibc("mallopt", _M_MMAP_THRESHOLD, 4 << 20)
