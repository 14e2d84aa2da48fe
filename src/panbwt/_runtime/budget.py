"""The memory budget: how much the process may take, and how it is held to that.

    | own memory | favoured pages | other mapped pages | guard |
              ceiling                                         limit

The limit is `--memory`, or else what the machine or the job allows. Three things hold it:

1. A stage states its `Need` beforehand, and asks how much `room` a pass may take. Once memory is
   short, storage.py puts long-lived arrays in mapped files.
2. Any other array that would pass the ceiling goes in a file too. See _native/heap.pyx.
3. A watch gives mapped pages back as the limit nears, and under a small limit so do the threads
   themselves. See _native/pages.pyx.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

from panbwt._errors import Error, hinted, warn
from panbwt._native.heap import pledged_bytes, set_warden
from panbwt._native.pages import Mapping, Watch, favour_only, give_back_all, share_looks
from panbwt._runtime import machine
from panbwt._runtime.machine import keep_heap_tight, peak_memory, resident, trim_heap
from panbwt._runtime.sizes import worded
from panbwt._runtime.threads import start_thread

THREAD_SIZE = 24 << 20  # A thread's blocks of text and its scratch take so many bytes.
ALLOWANCE = 1 << 23  # A frugal pass may leave so many bytes of mapped pages behind it.
LEAST_FILED = 1 << 17  # A smaller block of memory never goes in a file.
_MARGIN = 1 / 12  # Other mapped pages have this share of what the limit leaves to us.
_GUARD_SIZE = 1 << 24  # A thread can map so many bytes while the watch waits for a core.
_WIDE_GUARD = 3 * _GUARD_SIZE  # With such a guard, the watch has time to spare.
_LEAST_SPARE = 36 << 20  # With less for the work, a thread could pass the guard between two looks.
_MAPPING_SPEED = 150_000  # A thread can map so many bytes of cached files in a microsecond.
_INTERPRETER = 48 << 20  # Python and NumPy take about so much.
_SMALL_LIMIT = 4 << 30  # Under such a limit, the memory that glibc hoards would matter.
_LARGE_NEED = 1 << 27  # Work of this size frees arrays so large that glibc would hoard much.
_TRIM_SECONDS = 0.1  # Trimming the heap more often would cost more than a short pass does.


class Need(NamedTuple):
    """Estimates in bytes, for the stages that come next."""

    ample: int  # With so much memory on top of what is in use, they can do without files.
    least: int  # With files, they read so much all over.
    disk: int  # Those files take so much.
    seldom: int = 0  # They read so much more all over, but less often.


class Budget:
    """The memory of the whole process. It also sets how the process allocates from then on."""

    _in_force: ClassVar[list["Budget"]] = []

    def __init__(self, given: int | None, make_file: Callable[[int], Mapping], *, frugal: bool):
        """`given` is the user's limit. A `frugal` budget takes as little as it can."""
        self._given, self._make_file = given, make_file
        self._base = sum(resident())
        self._is_blind = not self._base
        if self._is_blind:
            self._base = min(peak_memory(), _INTERPRETER)
            if given:
                warn(
                    "this system does not tell the memory in use, so --memory implies --low-memory"
                )
                frugal = True
        # This much is in use, and is neither pledged nor in a file of ours.
        self._unpledged, self._libraries = self._base - pledged_bytes(), resident().mapped
        self._reserved = machine.untouched_but_counted()
        self.frugal = frugal
        self.is_short = frugal  # Once this is set, long-lived arrays go in files.
        self._lock, self._needed, self._trimmed = threading.Lock(), 0, 0.0
        self._favoured_bytes, self._threads = 0, 1
        self._watch: Watch | None = None
        self._failure: Error | None = None  # A block could not be had for this reason.

    @cached_property
    def limit(self) -> int:
        return self._given or machine.usable_memory()

    @property
    def spare(self) -> int:
        """The limit leaves so much to the work."""
        return max(self.limit - self._base, 0)

    @cached_property
    def _margin(self) -> int:
        return int(self.spare * _MARGIN)

    @property
    def _guard(self) -> int:
        """The watch acts so far short of the limit, since threads map pages until it has."""
        # Without a wide guard the threads look for themselves, and so never wait for the watch.
        waits = self._threads + 1 if self._is_guard_wide else 1
        return max(self._margin, min(_GUARD_SIZE * waits, self.spare // 3))

    @property
    def _is_guard_wide(self) -> bool:
        return self.spare // 3 >= _WIDE_GUARD

    @property
    def write_size(self) -> int:
        """Linux caches one write as one piece, and maps a whole piece at its first touch."""
        return max(self._margin // 1024, 1 << 14)

    @property
    def most_threads(self) -> int:
        """Each thread has blocks of its own, and together they may take a quarter."""
        return max(self.limit // (4 * THREAD_SIZE), 1)

    @property
    def _ceiling(self) -> int:
        return self.limit - self._reserved - self._guard - self._margin - self._favoured_bytes

    def _taken(self) -> int:
        """Count our own memory, with that which is handed out and not yet touched."""
        return max(resident().own + self._libraries, self._unpledged + pledged_bytes())

    def _limit_for(self, size: int) -> int:
        """Give the limit whose ceiling leaves so many bytes for the work."""
        return self._base + self._reserved + int(size / (1 - 2 * _MARGIN))

    def prepare_for(self, work: str, need: Need) -> None:
        """Declare memory short if this work needs files, or refuse if even those will not do."""
        # What is read all over and does not fit is mapped again and again, the more often the
        # narrower the guard is.
        with_wide_guard = max(self._limit_for(need.least), self._base + 3 * _WIDE_GUARD)
        with_any_guard = max(self._limit_for(need.least + need.seldom), self._base + _LEAST_SPARE)
        lowest = self._limit_for(need.least * 4 // 5) if self._is_guard_wide else with_any_guard
        if self.limit < lowest:
            enough = min(with_wide_guard, with_any_guard) * 33 // 32
            raise self._refusal(f"{work} needs about {worded(enough)} of memory", enough)
        if self._taken() + need.ample > self._ceiling:
            self.declare_short()
        elif need.ample > _LARGE_NEED:
            keep_heap_tight()

    def room(self, least: int) -> int:
        """Give the bytes that a pass may take, if it can do with `least`."""
        if self.frugal:
            return least
        trim_heap()
        return max(self._ceiling - self._margin // 2 - self._taken(), least)

    def has_room_for_array(self, more: int) -> bool:
        """Tell whether a long-lived array may take so much more memory."""
        most = min(self.limit // 4, self._ceiling) if self.is_short else self._ceiling
        return not self.frugal and self._taken() + more <= most

    def declare_short(self) -> None:
        if not self.is_short:
            self.is_short = True
            keep_heap_tight()
            self._appoint_warden()

    def favour(self, mappings: Sequence[Mapping]) -> None:
        """Make the pages of just these mappings the last to be given back, and leave them room."""
        if mappings or self._favoured_bytes:
            favour_only(mappings)
            self._favoured_bytes = min(sum(map(len, mappings)), self.spare // 2)
            self._appoint_warden()

    def _refusal(self, words: str, enough: int) -> Error:
        if self._given:
            return hinted(
                f"{words}, and the limit is {worded(self.limit)}", f"try --memory {worded(enough)}"
            )
        return Error(f"{words}, and this machine or job allows {worded(self.limit)}")

    @contextmanager
    def enforced(self, threads: int) -> Iterator[None]:
        """Hold the process to the limit meanwhile. Of several budgets, the tightest allocates."""
        if self.frugal or self.limit <= _SMALL_LIMIT:
            keep_heap_tight()
        if self._reserved:
            machine.spare_addresses()
        self._threads = threads
        self._watch = watch = self._start_watch()
        self._in_force.append(self)
        try:
            self._appoint_warden()
            yield
        except MemoryError:
            if self._failure:
                raise self._failure from None
            raise
        finally:
            watch.stop()
            self._watch = None
            self._in_force.remove(self)
            self._appoint_warden()

    def _start_watch(self) -> Watch:
        statm = -1 if self._is_blind else os.open(machine.STATM, os.O_RDONLY)
        watch = Watch(statm, self.limit, self._guard, _MAPPING_SPEED * self._threads)
        if self.frugal or not self._is_blind:
            start_thread(watch.run)
        return watch

    @classmethod
    def _appoint_warden(cls) -> None:
        """Have the tightest budget asked about large blocks, except while they are surely safe."""
        if not (budget := min(cls._in_force, key=lambda own: own.limit, default=None)):
            set_warden(None, 0, 0, 0)
            share_looks(None)
            return
        share_looks(None if budget._is_guard_wide or budget._is_blind else budget._watch)
        safe = budget._ceiling // 2 - budget._unpledged
        set_warden(budget._place, LEAST_FILED, safe, -1 if budget.is_short else safe)

    def _place(self, size: int, cold: bool) -> Mapping | Literal[False] | None:
        """Decide where a block goes that is already pledged. See `set_warden`."""
        # Small blocks come and go with each task, so they may use some of the mapped pages' room.
        ceiling = self._ceiling + (self._margin // 2 if size < self._margin // 4 else 0)
        if self.has_room_for_array(0) if cold else self._taken() <= ceiling:
            return None
        if not cold and self._unpledged + pledged_bytes() <= ceiling:
            trim_heap()
            if self._taken() <= ceiling:
                return None
        try:
            self.declare_short()
            return self._make_file(size)
        except (Error, MemoryError) as error:
            self._failure = error if isinstance(error, Error) else None
            return False

    def after_task(self) -> None:
        """Check the memory, now that a thread has done a piece of a pass."""
        if (watch := self._watch) and watch.is_overrun:
            trim_heap()
            if resident().own + self._libraries > self.limit - self._margin // 2:
                words = "the work needs more memory than was foreseen"
                raise self._refusal(words, self.limit * 5 // 4)
        if self.frugal:
            with self._lock:
                mapped = resident().mapped
                if not mapped or mapped > self._needed + ALLOWANCE:
                    give_back_all(favoured_too=False)
                    self._needed = resident().mapped

    def after_pass(self) -> None:
        """Give memory back, since what comes next works on other arrays."""
        if self.frugal:
            give_back_all(favoured_too=False)
            self._needed = resident().mapped
        if self.is_short or time.monotonic() - self._trimmed > _TRIM_SECONDS:
            trim_heap()
            self._trimmed = time.monotonic()
