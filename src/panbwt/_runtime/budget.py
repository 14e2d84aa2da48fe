"""The memory limit, and the three things that keep it.

    | own memory | favoured pages | other mapped pages | guard |
              ceiling                                         limit

1. A stage plans its sizes. It states its `Need` beforehand, and asks how much `room` a pass has.
2. What does not fit under the ceiling goes in a mapped file. storage.py does that for long-lived
   arrays, and the allocator in _native/heap.pyx for any other.
3. A watch gives mapped pages back as the limit nears. See _native/pages.pyx.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cached_property
from typing import Literal, NamedTuple

from panbwt._errors import Error, hinted, option, warn
from panbwt._native.heap import allocated_bytes, set_placer
from panbwt._native.pages import Mapping, Watch, favour_only
from panbwt._runtime import machine
from panbwt._runtime.machine import resident
from panbwt._runtime.sizes import format_size
from panbwt._runtime.threads import start_thread

LEAST_LIMIT = 256 << 20  # Under a smaller limit, threads could pass the guard between two checks.
THREAD_SIZE = 24 << 20  # A thread's blocks of text and its scratch take so many bytes.
_MARGIN = 1 / 12  # Other mapped pages have this share of what the limit leaves to us.
_GUARD_SIZE = 1 << 24  # A thread can map so many bytes while the watch waits for a core.
_MAPPING_SPEED = 150_000  # A thread can map so many bytes of cached files in a microsecond.

_current = ContextVar["Budget | None"]("budget", default=None)  # A build's threads inherit this.
_in_force: list["Budget"] = []
os.register_at_fork(after_in_child=_in_force.clear)


class Need(NamedTuple):
    """Estimates in bytes, for the stages that come next."""

    ample: int  # With so much memory on top of what is in use, they can do without files.
    least: int  # With files, they read so much all over.
    disk: int = 0  # Those files take so much.


class Budget:
    """The memory of one build."""

    def __init__(self, given: int | None, make_file: Callable[[int], Mapping], *, frugal: bool):
        """`given` is the user's limit. A `frugal` budget takes as little as it can."""
        self._given, self._make_file, self._asked_frugal = given, make_file, frugal
        self._base, self._libraries = sum(resident()), resident().mapped
        # A program's limit is for the call, on top of what the program holds.
        self._held_before = 0 if machine.is_ours() else self._base
        self._uncounted = self._base - allocated_bytes()  # The allocator does not know of this.
        self._reserved = machine.untouched_but_counted()
        self._is_short, self._favoured_bytes, self._threads = False, 0, 1
        self._lock = threading.Lock()
        self._watch: Watch | None = None
        self._failure: Error | None = None  # A block could not be had for this reason.

    @cached_property
    def _allowed(self) -> int:
        """Give the bytes that the user, or else the machine or the job, allows the work."""
        return self._given or max(machine.usable_memory() - self._held_before, 1)

    @cached_property
    def _why_not_kept(self) -> str:
        """Say why the limit may be passed, or give an empty string."""
        if self._allowed < LEAST_LIMIT:
            return f"{self._limit_in_words}, which is less than {format_size(LEAST_LIMIT)}"
        return (
            "this system does not tell the memory in use" if self._given and not self._base else ""
        )

    @property
    def _limit_in_words(self) -> str:
        start = "the limit is" if self._given else "this machine or job allows"
        return f"{start} {format_size(self._allowed)}"

    @cached_property
    def limit(self) -> int:
        """Give the most that the process may hold. One that cannot be kept refuses no work."""
        return (
            machine.physical_memory() if self._why_not_kept else self._held_before + self._allowed
        )

    @property
    def frugal(self) -> bool:
        return self._asked_frugal or bool(self._why_not_kept)

    @property
    def is_short(self) -> bool:
        """Tell whether long-lived arrays go in files."""
        return self._is_short or self.frugal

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
        return max(self._margin, min(_GUARD_SIZE * (self._threads + 1), self.spare // 3))

    @property
    def _ceiling(self) -> int:
        return self.limit - self._reserved - self._guard - self._margin - self._favoured_bytes

    @property
    def write_size(self) -> int:
        """Linux caches one write as one piece, and maps a whole piece at its first touch."""
        return 1 << 16 if self.frugal else max(self._margin // 1024, 1 << 14)

    @property
    def most_threads(self) -> int:
        """Each thread has blocks of its own, and together they may take a quarter."""
        return max(self._allowed, LEAST_LIMIT) // (4 * THREAD_SIZE)

    def _taken(self) -> int:
        """Count our own memory, with that which is handed out and not yet touched."""
        return max(resident().own + self._libraries, self._uncounted + allocated_bytes())

    def _limit_for(self, size: int) -> int:
        """Give the limit whose ceiling leaves so many bytes for the work."""
        guard = _GUARD_SIZE * (self._threads + 1)
        spare = max(size / (1 - 2 * _MARGIN), (size + guard) / (1 - _MARGIN))
        return self._base + self._reserved + int(spare)

    def _refusal(self, work: str, enough: int) -> Error:
        size = format_size((enough - self._held_before) * 33 // 32)
        words = f"{work} needs about {size} of memory, and {self._limit_in_words}"
        return hinted(words, f"try {option('memory', size)}" if self._given else "")

    def prepare_for(self, work: str, need: Need, share_seen: float = 1) -> None:
        """Declare memory short if this work needs files, or refuse if even those will not do.

        If the need is only that of a share of the input, a refusal advises a size for all of it.
        """
        # If a little of what is read all over does not fit, that only costs time.
        if self.limit < self._limit_for(need.least * 4 // 5):
            raise self._refusal(work, self._limit_for(int(need.least / share_seen)))
        if self._taken() + need.ample > self._ceiling:
            self.declare_short()

    def room(self, least: int) -> int:
        """Give the bytes that a pass may take, if it can do with `least`."""
        if self.frugal:
            return least
        if self._taken() > self._ceiling // 8:  # Far from the limit it would only take time.
            machine.trim_heap()
        return max(self._ceiling - self._margin // 2 - self._taken(), least)

    def has_room_for_array(self, more: int) -> bool:
        """Tell whether a long-lived array may take so much more memory."""
        quarter = self._held_before + self._allowed // 4
        most = min(quarter, self._ceiling) if self.is_short else self._ceiling
        if self._uncounted + allocated_bytes() + more <= most // 8:  # Asking the system is slow.
            return not self.frugal
        return not self.frugal and self._taken() + more <= most

    def declare_short(self) -> None:
        self._is_short = True
        _update_placer()

    @contextmanager
    def reserving(self, work: str, size: int) -> Iterator[None]:
        """Keep room meanwhile for what another library allocates, which cannot go in a file."""
        with self._lock:
            self.prepare_for(work, Need(ample=size, least=size * 5 // 4 + 2 * THREAD_SIZE))
            self._reserved += size
            _update_placer()
        try:
            yield
        finally:
            with self._lock:
                self._reserved -= size

    def favour(self, mappings: Sequence[Mapping]) -> None:
        """Make the pages of just these mappings the last to be given back, and leave them room."""
        if mappings or self._favoured_bytes:
            favour_only(mappings)
            self._favoured_bytes = min(sum(map(len, mappings)), self.spare // 2)
            _update_placer()

    def check(self, share_done: float) -> None:
        """Refuse to go on if what cannot go in a file has filled the limit."""
        # Builds at once cannot tell whose memory it is.
        if self._watch and self._watch.is_overrun and _in_force == [self]:
            own = resident().own + self._libraries
            if own > self.limit - self._guard // 2:
                # It is taken to grow with the stage's progress.
                at_end = (own - self._base) / max(share_done, 1 / 64)
                raise self._refusal("the work", self._limit_for(int(at_end)))

    @contextmanager
    def enforced(self, threads: int) -> Iterator[None]:
        """Hold this thread, and those that it starts, to the limit."""
        if self._why_not_kept:
            acts_as = option("low_memory", True)
            warn(f"{self._why_not_kept}, so the limit acts as {acts_as}, and may not be kept")
        self._threads = threads
        statm = os.open(machine.STATM, os.O_RDONLY) if self._base else -1
        self._watch = Watch(statm, self.limit, self._guard, _MAPPING_SPEED * threads, self.frugal)
        start_thread(self._watch.run)
        outer = _current.set(self)
        _in_force.append(self)
        try:
            _update_placer()
            yield
        except MemoryError:
            if self._failure:
                raise self._failure from None
            raise
        finally:
            self._watch.stop()
            _current.reset(outer)
            if self in _in_force:  # It is not in a child that was forked meanwhile.
                _in_force.remove(self)
            _update_placer()

    def _place(self, size: int, cold: bool) -> Mapping | Literal[False] | None:
        """Decide where a block goes that is already counted. See `set_placer`."""
        # Small blocks come and go with each task, so they may use some of the mapped pages' room.
        ceiling = self._ceiling + (self._margin // 2 if size < self._margin // 4 else 0)
        fits = self.has_room_for_array(0) if cold else self._taken() <= ceiling
        if fits:
            return None
        try:
            self.declare_short()
            return self._make_file(size)
        except (Error, MemoryError) as error:
            self._failure = error if isinstance(error, Error) else None
            return False


def _place(size: int, cold: bool) -> Mapping | Literal[False] | None:
    budget = _current.get()
    return budget._place(size, cold) if budget else None


def _update_placer() -> None:
    """Have the allocator ask about large blocks, except while they fit every budget for sure."""
    budgets = list(_in_force)
    safe = min((own._ceiling // 2 - own._uncounted for own in budgets), default=2**62)
    set_placer(_place, safe, -1 if any(own.is_short for own in budgets) else safe)


def reserved_for(work: str, size: int) -> AbstractContextManager[None]:
    """Keep room for this work in the budget of the build that this thread serves, if any."""
    budget = _current.get()
    return budget.reserving(work, size) if budget else nullcontext()


def room_in_force() -> int:
    """Give the bytes that the build which this thread serves has to spare, or else the machine."""
    budget = _current.get()
    return budget.room(0) if budget else machine.usable_memory()
