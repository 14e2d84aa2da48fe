"""The memory budget: how much the process may take, and how it is held to that.

The limit is the user's `--memory`, or else what the machine or the job allows. A stage states its
`Need` beforehand, and asks how much `room` a pass may take. Once memory is short, storage.py puts
large arrays in mapped files, and a watcher here gives their pages back as the limit nears.
"""

import threading
import time
import weakref
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from panbwt._errors import Error, hinted, warn
from panbwt._runtime.machine import (
    address_limit,
    keep_heap_tight,
    peak_memory,
    resident,
    spare_addresses,
    trim_heap,
    usable_memory,
)
from panbwt._runtime.mapping import WATCH_SECONDS, Mapping
from panbwt._runtime.sizes import worded

ALLOWANCE = 1 << 23  # A frugal pass may leave so many bytes of mapped pages behind it.
_USABLE = 0.92  # This share of the limit is planned for. Memory also grows between two looks.
_BURST = 1 << 24  # So many bytes can be mapped between two looks, however small the limit is.
_INTERPRETER = 48 << 20  # Python and NumPy take about so much.
_TRIM_SECONDS = 0.1  # Trimming the heap more often would cost more than a short pass does.


class Need(NamedTuple):
    """Estimates in bytes, for the stages that come next."""

    ample: int  # With so much memory on top of what is in use, they can do without files.
    least: int  # With files, they need so much memory in all.
    disk: int  # Those files take so much.


class Budget:
    """The memory of the whole process. It also sets how the process allocates from then on."""

    def __init__(self, given: int | None, *, frugal: bool) -> None:
        """`given` is the user's limit. A `frugal` budget takes as little as it can."""
        self._base = sum(resident())
        self._is_blind, self._old_peak = not self._base, peak_memory()
        if self._is_blind and given:
            warn("this system does not tell the memory in use, so --memory implies --low-memory")
            frugal, self._base = True, min(self._old_peak, _INTERPRETER)
        if address_limit():
            spare_addresses()
        self._given, self.frugal = given, frugal
        self.is_short = frugal  # Once this is set, large arrays go in files.
        self._lock, self._needed, self._trimmed = threading.Lock(), 0, 0.0
        self._favoured: set[int] = set()
        self._watched = self._overrun = False
        if frugal:
            keep_heap_tight()
        if given:
            self._watch()

    @cached_property
    def limit(self) -> int:
        return self._given or usable_memory()

    def prepare_for(self, work: str, need: Need) -> None:
        """Declare memory short if this work needs files, or refuse if even those will not do."""
        if (least := int((self._base + need.least) / _USABLE)) > self.limit:
            words = f"{work} needs about {worded(least)} of memory"
            raise self._refusal(words, enough=least + least // 32)
        if sum(resident()) + need.ample > _USABLE * self.limit:
            self.declare_short()

    def room(self, least: int) -> int:
        """Give the bytes that a pass may take, if it can do with `least`."""
        if self.frugal:
            return least
        trim_heap()
        return max(int(self.limit * (2 * _USABLE - 1)) - resident().own, least)

    def has_room_for_array(self, more: int) -> bool:
        """Tell whether a long-lived array may take so much more memory."""
        share = 1 / 4 if self.is_short else _USABLE**2
        return not self.frugal and resident().own + more <= share * self.limit

    def declare_short(self) -> None:
        self.is_short = True
        if not self.frugal:
            self._watch()

    def favour(self, mappings: Iterable[Mapping]) -> None:
        """Make the pages of just these mappings the last to be given back."""
        self._favoured = set(map(id, mappings))

    def _refusal(self, words: str, enough: int) -> Error:
        if self._given:
            return hinted(
                f"{words}, and the limit is {worded(self.limit)}", f"try --memory {worded(enough)}"
            )
        return Error(f"{words}, and this machine or job allows {worded(self.limit)}")

    def _watch(self) -> None:
        """Start the thread that holds the process to its limit, unless it is running."""

        def watch(reference: "weakref.ref[Budget]") -> None:
            while budget := reference():
                budget._hold_to_limit()
                del budget
                time.sleep(WATCH_SECONDS)

        if not self._watched:
            self._watched = True
            keep_heap_tight()
            threading.Thread(target=watch, args=(weakref.ref(self),), daemon=True).start()

    def _hold_to_limit(self) -> None:
        """Give mapped pages back if the limit is near, and note if that is not enough."""
        if self._is_blind:  # Only the peak is known, which may be that of our parent process.
            Mapping.give_back_all()
            self._overrun |= bool(self._given) and peak_memory() > max(self.limit, self._old_peak)
        elif sum(resident()) > min(_USABLE * self.limit, self.limit - _BURST):
            Mapping.give_back_all(but=self._favoured)
            if sum(resident()) > (1 + _USABLE) / 2 * self.limit:
                Mapping.give_back_all()
                self._overrun |= bool(self._given) and sum(resident()) > self.limit

    def after_task(self) -> None:
        """Check the memory, now that a thread has done a piece of a pass."""
        if self._overrun:
            raise self._refusal("the work needs more memory than was foreseen", 2 * self.limit)
        if self.frugal:
            with self._lock:
                mapped = resident().mapped
                if not mapped or mapped > self._needed + ALLOWANCE:
                    Mapping.give_back_all(but=self._favoured)
                    self._needed = resident().mapped

    def after_pass(self) -> None:
        """Give memory back, since what comes next works on other arrays."""
        if self.frugal:
            Mapping.give_back_all()
            self._needed = 0
        if self.is_short or time.monotonic() - self._trimmed > _TRIM_SECONDS:
            trim_heap()
            self._trimmed = time.monotonic()
