"""A BWT as a source of sequences. Any thread decodes any block, and nothing is stored."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from panbwt._alphabet import END, Alphabet, show
from panbwt._arrays import offsets, slices, with_slack
from panbwt._errors import hinted
from panbwt._native.arrays import count_bytes, translate
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job, RangeReader, opening
from panbwt._sequences.faults import cures_for
from panbwt._sequences.genomes import Origin

if TYPE_CHECKING:
    from panbwt._index.invert import Inverter


class Decoded:
    """The forward sequences of a BWT or an index, with a terminator before each."""

    cost = 8  # Sampling it takes so many times as long as sampling a file.

    def __init__(
        self, name: str, size: int, alphabet: Alphabet, codes: Iterable[int], *, both_strands: bool
    ) -> None:
        """`alphabet` is its own, and it has these `codes` of that."""
        self.name, self.both_strands = name, both_strands
        self.size: int | None = size
        self._symbols, self._codes = alphabet.symbols, sorted(set(codes) - {END})

    def _openings(self) -> Iterable[Job]:
        return []

    def _stretch(self, start: int, stop: int) -> Block:
        """Decode about this range, in its own codes. Ranges that meet give texts that meet."""
        raise NotImplementedError

    def _recoding(self, alphabet: Alphabet) -> bytes:
        """Give the table from its codes to an alphabet's. A letter that is dropped has 0."""
        table = bytearray([0, END, *bytes(254)])
        for code in self._codes:
            byte = self._symbols[code]
            if byte not in alphabet.dropped:
                table[code] = alphabet.codes[ord("N") if byte in alphabet.turned_to_n else byte]
                if not table[code]:
                    words = f"character {show(byte)} is not in the {alphabet.name} alphabet"
                    raise hinted(f"{self.name}: {words}", "; ".join(cures_for(byte)))
        return bytes(table)

    def _block(self, start: int, stop: int, alphabet: Alphabet, recoding: bytes) -> Block:
        block = self._stretch(start, stop)
        odd = [self._symbols.index(byte) for byte in alphabet.turned_to_n if byte in self._symbols]
        changed = int(count_bytes(block.text)[odd].sum()) if odd else 0
        text = translate(block.text, recoding)
        if alphabet.dropped:
            text = text[text > 0]
        return replace(block, text=with_slack([text]), size=len(block.text), changed=changed)

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        recoding = self._recoding(alphabet)
        yield from self._openings()
        for part in slices(self.size or 0, blocks.BLOCK_SIZE):
            yield partial(self._block, part.start, part.stop, alphabet, recoding)

    def range_reader(self, alphabet: Alphabet) -> RangeReader | None:
        recoding = self._recoding(alphabet)
        return lambda offset, size: self._block(offset, offset + size, alphabet, recoding).text

    def lines_before(self) -> int:
        return 0


class DecodedBwt(Decoded):
    def __init__(
        self,
        name: str,
        inverter: "Inverter",
        alphabet: Alphabet,
        names: list[bytes] | None,
        *,
        both_strands: bool,
    ) -> None:
        """`names` are those of its forward sequences."""
        self.origin, self._inverter, self._names = Origin.of_file(name), inverter, names
        self._legs = inverter.legs.of_strand(0) if both_strands else inverter.legs
        self._is_first = np.diff(self._legs.sequences, prepend=-1) > 0
        self._starts = offsets(self._legs.lengths + self._is_first)
        size = int(self._starts[-1])
        super().__init__(name, size, alphabet, inverter.symbols, both_strands=both_strands)

    def _openings(self) -> Iterable[Job]:
        return [opening(self.origin)]

    def _stretch(self, start: int, stop: int) -> Block:
        part = slice(*self._starts[:-1].searchsorted([start, stop]))
        legs, is_first = self._legs[part], self._is_first[part]
        text = np.insert(self._inverter.letters_of(legs), offsets(legs.lengths)[:-1][is_first], END)
        numbers = legs.sequences[is_first] // (2 if self.both_strands else 1)
        return Block(
            text, b"".join((self._names[n] if self._names else b"") + b"\n" for n in numbers)
        )
