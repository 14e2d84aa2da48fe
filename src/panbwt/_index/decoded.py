"""A BWT as a source of sequences. Any thread decodes any block, and nothing is stored."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from panbwt._alphabet import END, Alphabet, show
from panbwt._arrays import Bytes, offsets, shares, with_slack
from panbwt._errors import hinted
from panbwt._native.arrays import count_bytes, translate
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job, RangeReader, opening
from panbwt._sequences.faults import cures_for
from panbwt._sequences.genomes import Origin

if TYPE_CHECKING:
    from panbwt._index.invert import Inverter


class DecodedBwt:
    """The forward sequences of a BWT."""

    cost = 8  # Sampling it takes so many times as long as sampling a file.

    def __init__(
        self,
        name: str,
        inverter: "Inverter",
        alphabet: Alphabet,
        names: list[bytes] | None,
        *,
        both_strands: bool,
    ) -> None:
        """`alphabet` is the BWT's own, and `names` are those of its forward sequences."""
        self.name, self.both_strands, self.origin = name, both_strands, Origin.of_file(name)
        self._inverter, self._symbols, self._names = inverter, alphabet.symbols, names
        self._legs = inverter.legs.of_strand(0) if both_strands else inverter.legs
        self._is_first = np.diff(self._legs.sequences, prepend=-1) > 0
        self._starts = offsets(self._legs.lengths + self._is_first)
        self.size: int | None = int(self._starts[-1])

    def _recoding(self, alphabet: Alphabet) -> bytes:
        """Give the table from its codes to an alphabet's. A letter that is dropped has 0."""
        table = bytearray([0, END, *bytes(254)])
        for code in self._inverter.symbols[1:]:
            byte = self._symbols[code]
            if byte not in alphabet.dropped:
                table[code] = alphabet.codes[ord("N") if byte in alphabet.turned_to_n else byte]
                if not table[code]:
                    words = f"character {show(byte)} is not in the {alphabet.name} alphabet"
                    raise hinted(f"{self.name}: {words}", "; ".join(cures_for(byte)))
        return bytes(table)

    def _block(self, part: slice, alphabet: Alphabet, recoding: bytes) -> Block:
        legs, is_first = self._legs[part], self._is_first[part]
        letters = self._inverter.letters_of(legs)
        text = np.insert(letters, offsets(legs.lengths)[:-1][is_first], END)
        odd = [self._symbols.index(byte) for byte in alphabet.turned_to_n if byte in self._symbols]
        changed = int(count_bytes(text)[odd].sum()) if odd else 0
        size, text = len(text), translate(text, recoding)
        if alphabet.dropped:
            text = text[text > 0]
        numbers = legs.sequences[is_first] // (2 if self.both_strands else 1)
        headers = b"".join((self._names[n] if self._names else b"") + b"\n" for n in numbers)
        return Block(with_slack([text]), headers, size=size, changed=changed)

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        recoding = self._recoding(alphabet)
        yield opening(self.origin)
        for part in shares(self._starts, int(self._starts[-1]) // blocks.BLOCK_SIZE + 1):
            yield partial(self._block, part, alphabet, recoding)

    def range_reader(self, alphabet: Alphabet) -> RangeReader | None:
        recoding = self._recoding(alphabet)

        def read(offset: int, size: int) -> Bytes:
            first, stop = self._starts[:-1].searchsorted([offset, offset + size])
            return self._block(slice(first, stop), alphabet, recoding).text

        return read

    def lines_before(self) -> int:
        return 0
