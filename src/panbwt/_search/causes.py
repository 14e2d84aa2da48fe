"""Warns of the known causes for which a query is not found where a user would expect it."""

import re
import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from panbwt._alphabet import ALIGNMENT_GAPS, DNA, END, TEXT
from panbwt._arrays import Bytes, Strings, as_strings, with_slack
from panbwt._errors import option, warn
from panbwt._native.arrays import count_bytes
from panbwt._native.interning import TextSet
from panbwt._search.engine import Engine
from panbwt._sequences.blocks import other_strand

MOST_NAMES = 1 << 20  # Repeats are looked for among so many first names.

_DEGENERATE = b"RYSWKMBDHVN"
_AMINO_ACIDS = b"EFLPQ"  # These are no code for nucleotides, and nearly every protein has one.
_SPELL_OUT = "a letter matches only itself, so spell out what a degenerate one stands for"


def _first_of(letters: bytes, text: bytes) -> str | None:
    """Find one of these letters in a query that is no protein."""
    if not letters:
        return None
    pattern = rb"\x01(?![^\x01]*[%s])[^\x01]*?([%s])" % (_AMINO_ACIDS, re.escape(letters))
    found = re.search(pattern, text)
    return found[1].decode() if found else None


class Causes:
    """Serves one call or command, and names each cause once. Any thread may use it."""

    def __init__(self, engine: Engine, *, are_reads: bool) -> None:
        """In reads an N is a base that was not called, and pairs may share a name."""
        self._engine, self._are_reads = engine, are_reads
        self._said, self._lock = set[str](), threading.Lock()
        self._names, self._name_numbers = TextSet(), np.empty(0, np.uint32)
        self._held = held = engine.symbols.tobytes().translate(engine.alphabet.symbols)
        others = held.translate(None, b"ACGTU-*.?" + _DEGENERATE)
        self.has_nucleotides = engine.alphabet != TEXT and len(others) <= 1
        self.reads_u_as_t = self.has_nucleotides and b"U" not in held

    def is_new(self, cause: str) -> bool:
        return cause not in self._said

    def say(self, cause: str, words: str) -> None:
        with self._lock:
            is_new = self.is_new(cause)
            self._said.add(cause)
        if is_new:
            warn(words)

    def check_names(self, names: Strings) -> None:
        """Warn of queries with one name, since their rows could not be told apart."""
        text, starts = names
        if self._are_reads or len(self._name_numbers) >= MOST_NAMES or not self.is_new("names"):
            return
        numbers = self._names.number(text, starts[:-1], starts[1:])
        self._name_numbers = np.append(self._name_numbers, numbers)
        if len(repeats := np.flatnonzero(np.bincount(self._name_numbers)[numbers] > 1)):
            (name,) = as_strings((text, starts[repeats[0] :][:2]))
            hint = (
                f"{option('name_queries', True)} puts each file's name before those of its queries"
            )
            self.say("names", f"several queries are named {name[:80]!r}; {hint}")

    def check_letters(self, text: Bytes, *, iupac: bool) -> None:
        """Warn of letters that the index cannot match. `text` has them as they were written.

        With `iupac`, the search itself knows what U and the degenerate letters stand for.
        """
        if not self.has_nucleotides:
            return
        odd = bytes(np.flatnonzero(count_bytes(text)).tolist()).translate(None, b"\1ACGT")
        if not odd or (self._are_reads and odd == b"N"):
            return
        lacking, letters = odd.translate(None, self._held), text.tobytes()

        def first_lacking(cause: str, kinds: bytes) -> str | None:
            wanted = bytes(set(kinds) & set(lacking))
            return _first_of(wanted, letters) if self.is_new(cause) else None

        if set(_AMINO_ACIDS) & set(lacking):
            self.say("protein", "a query is a protein, and this index has nucleotides")
        if first_lacking("gaps", ALIGNMENT_GAPS):
            words = (
                "a query has '-' or '.', which a search does not cross; "
                f"{option('ungap', True)} drops them"
            )
            self.say("gaps", words)
        if iupac:
            return
        if self._engine.alphabet != DNA and first_lacking("RNA", b"U"):
            self.say("RNA", "a query is RNA, and this index has no U, so U is read as T")
        degenerate = first_lacking("degenerate", b"RYSWKMBDHVI")
        if letter := degenerate or (not self._are_reads and first_lacking("degenerate", b"N")):
            fate = "reads it as N" if self._engine.alphabet == DNA and degenerate else "has none"
            self.say("degenerate", f"a query has {letter}, and this index {fate}: {_SPELL_OUT}")

    def check_absent(self, text: Bytes, is_absent: NDArray[np.bool_]) -> None:
        """Look for causes in the queries that the index, or one of its genomes, does not have."""
        if not self.has_nucleotides or not is_absent.any():
            return
        sizes = np.diff(np.flatnonzero(text == END), append=len(text))
        absent = text[np.repeat(is_absent, sizes)]
        self.check_missed(absent, lambda: self._is_on_other_strand(absent))

    def _is_on_other_strand(self, queries: Bytes) -> bool:
        turned = other_strand(with_slack([queries[1:], queries[:1]]), self._engine.alphabet)
        return bool(len(self._engine.search(turned)))

    def check_gaps_in_index(self) -> None:
        if set(ALIGNMENT_GAPS) & set(self._held):
            words = "this index has '-' or '.', which a search does not cross"
            self.say("gaps in the index", f"{words}; index again with {option('ungap', True)}")

    def check_missed(self, queries: Bytes, may_be_on_other_strand: Callable[[], bool]) -> None:
        if not self.has_nucleotides:
            return
        engine = self._engine
        if engine.strands == 1 and self.is_new("strand") and may_be_on_other_strand():
            self.say(
                "strand",
                "this index has one strand, so a query that lies on the other is not found there; "
                f"index again with {option('both_strands', True)}",
            )
        self.check_gaps_in_index()
        letters = bytes(np.flatnonzero(count_bytes(queries)).tolist())
        letters = letters.translate(engine.alphabet.symbols)
        if b"U" in self._held and b"T" in letters:
            words = "this index has RNA, and T does not match its U"
            self.say("RNA", f"{words}; index again with {option('alphabet', 'dna')}")
        if held := set(_DEGENERATE) & set(letters) & set(self._held):
            self.say("degenerate", f"a query has {chr(min(held))}, and is missed: {_SPELL_OUT}")
