"""What this process may use of the machine, and what it has used."""

import os
import resource
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import permutations
from math import ceil
from typing import NamedTuple

MEMBERSHIP, CGROUPS = "/proc/self/cgroup", "/sys/fs/cgroup"
STATM, STATUS = "/proc/self/statm", "/proc/self/status"
_M_ARENA_MAX, _THREAD_STACK = -8, 2 << 20
_is_ours = False


def _groups(controller: str) -> Iterator[str]:
    """Yield the folders of our control group and of those above it, in version 1 or 2."""
    with suppress(OSError, ValueError):
        for line in _text_of(MEMBERSHIP).splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            # In version 1, the folder may list the controllers in another order, or name just one.
            mounts = [",".join(order) for order in permutations(controllers.split(","))]
            path = [folder for folder in name.split("/") if folder]
            for mount in {*mounts, controller if controllers else ""}:
                for depth in range(len(path) + 1):
                    yield os.path.join(CGROUPS, mount, *path[:depth])


def _text_of(path: str) -> str:
    """Read a file. `pathlib` would do it, but takes a fortieth of a small build to import."""
    with open(path) as file:
        return file.read()


def _words(folder: str, *names: str) -> list[str]:
    paths = (os.path.join(folder, name) for name in names)
    return [word for path in paths if os.access(path, os.R_OK) for word in _text_of(path).split()]


def usable_cpus() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    for group in _groups("cpu"):
        # The word "max" stands for no quota.
        with suppress(OSError, ValueError, ZeroDivisionError):
            files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
            quota, period = map(int, _words(group, *files))
            limits.append(ceil(quota / period))
    return min(limit for limit in limits if limit > 0)


def peak_memory() -> int:
    # On Linux, ru_maxrss starts from the size of whichever process started this one.
    with suppress(OSError, StopIteration), open(STATUS, "rb") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(b"VmHWM")) * 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def _slurm_memory() -> int:
    """Give the job's memory, or 0.

    Slurm sets one of two variables, and a job may inherit the other from the one that submitted it.
    Nothing tells which is stale, so the larger counts, and the job's cgroup has the last word.
    """
    megabytes = [0]
    with suppress(KeyError, ValueError):
        megabytes.append(int(os.environ["SLURM_MEM_PER_NODE"]))
    with suppress(KeyError, ValueError):
        cpus = os.environ.get("SLURM_CPUS_ON_NODE") or os.environ.get("SLURM_CPUS_PER_TASK") or 1
        megabytes.append(int(os.environ["SLURM_MEM_PER_CPU"]) * int(cpus))
    return max(megabytes) << 20


def _held_by_others(group: str) -> int:
    """Give the bytes that a cgroup's other processes hold, and that the system cannot drop."""
    words = _words(group, "memory.stat")
    counts = dict(zip(words[::2], words[1::2], strict=False))
    held = int(counts.get("anon") or counts.get("total_rss") or 0)
    return max(held - resident().own, 0)


def physical_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def usable_memory() -> int:
    limits = [physical_memory(), _slurm_memory()]
    for group in _groups("memory"):
        for name in "memory.max", "memory.high", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):  # The word "max" stands for no limit.
                for limit in map(int, _words(group, name)):
                    limits.append(max(limit - _held_by_others(group), 1))
    limits.append(resource.getrlimit(resource.RLIMIT_DATA)[0])
    limits.append(address_limit() or 0)
    return min(limit for limit in limits if limit > 0)


def address_limit() -> int | None:
    """Give the bytes that `ulimit -v` allows, if it is set. Mapped files count against those."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def untouched_but_counted() -> int:
    """Give the bytes that are reserved and not in memory, if `ulimit` counts those against us."""
    has_data_limit = resource.getrlimit(resource.RLIMIT_DATA)[0] != resource.RLIM_INFINITY
    if not (address_limit() or has_data_limit):
        return 0
    with suppress(OSError), open(STATM, "rb", 0) as counts:
        addresses, total, _, _, _, data = map(int, counts.read(200).split()[:6])
        pages = addresses - total if address_limit() else data - total
        return max(pages, 1) * resource.getpagesize()
    return 1


@cache
def _glibc(name: str) -> Callable[..., object]:
    """Give a function of glibc, or one that does nothing if the C library is another."""
    import ctypes

    return getattr(ctypes.CDLL(None), name, lambda *_: None)


def take_over_process() -> None:
    """Say that the process is the command's. A library leaves its process as it finds it."""
    global _is_ours
    _is_ours = True
    if untouched_but_counted():  # Threads must not reserve addresses that they do not use.
        threading.stack_size(_THREAD_STACK)
        _glibc("mallopt")(_M_ARENA_MAX, 1)


def is_ours() -> bool:
    return _is_ours


def trim_heap() -> None:
    """In the command, return the small blocks that have been freed. glibc would keep them."""
    if _is_ours:
        _glibc("malloc_trim")(0)


def absolute(path: str | os.PathLike[str]) -> str:
    """Name the same file from any folder. `os.path.abspath` would turn link/.. into another."""
    return os.fspath(path) if os.path.isabs(path) else os.path.join(os.getcwd(), path)


class Resident(NamedTuple):
    """The bytes of memory that we hold. They are 0 where the system does not say."""

    own: int = 0
    mapped: int = 0  # These are pages of files.


def resident() -> Resident:
    with suppress(OSError), open(STATM, "rb", 0) as counts:
        total, mapped = (int(n) * resource.getpagesize() for n in counts.read(200).split()[1:3])
        return Resident(total - mapped, mapped)
    return Resident()
