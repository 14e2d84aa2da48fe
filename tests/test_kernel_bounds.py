"""The edges of some kernels, which random collections seldom or never reach."""

import random
from itertools import count, pairwise

import numpy as np
import pytest
from helpers import SANITIZED, random_letters

from panbwt._alphabet import LETTERS
from panbwt._arrays import with_slack
from panbwt._native.arrays import gather_ranges
from panbwt._native.text import format_rows
from panbwt._runtime.context import Context
from panbwt._sequences.scanner import MARGIN, Scanner, Syntax
from panbwt._sorting.lcps import TextLcps


def test_numbers_at_each_power_of_ten():
    numbers = [sign * (10**n + d) for n in range(19) for d in (-1, 0, 1) for sign in (1, -1)]
    text, _ = format_rows([np.array(numbers), b"\n"], len(numbers))
    assert text.tobytes().decode().split() == list(map(str, numbers))


@pytest.mark.skipif(SANITIZED, reason="the sanitizers warn of such a request")
def test_a_buffer_that_cannot_grow_is_an_error():
    with pytest.raises(MemoryError):
        gather_ranges(np.zeros(1, np.uint8), np.array([0]), np.array([1 << 60]))


@pytest.mark.parametrize("seed", range(20))
def test_long_lcps_of_texts_that_start_alike(seed):
    """The first suffix after a separator is not sorted, so it cannot vouch for the next one."""
    rng = random.Random(seed)
    core = random_letters(rng, 300).encode()
    parts = [core[rng.randrange(4) : rng.randrange(270, 300)] + b"N\0" for _ in range(6)]
    text = b"".join(parts)
    starts = [i for i in range(1, len(text)) if text[i] and text[i - 1]]
    suffixes = sorted((text[i : text.index(0, i)], i) for i in starts)
    order = np.array([i for _, i in suffixes], np.uint32)
    found = TextLcps(with_slack([text]), order, 1, Context(1))[:]
    texts = [suffix + b"\0" for suffix, _ in suffixes]
    assert found[1:].tolist() == [
        next(i for i in count() if a[i] != b[i] or not a[i]) for a, b in pairwise(texts)
    ]


def test_the_scanner_stops_at_the_end_of_its_block():
    """What follows a block in its buffer may be anything."""
    found = set()
    for after in b"  >x\n", b"AC\nGT":
        buffer = with_slack([bytes(MARGIN), b">a\nAC\n  ", after])
        scanner = Scanner(Syntax.FASTA, LETTERS, 100)
        text, headers = scanner.scan(buffer, MARGIN, MARGIN + 8, 0)
        found.add((text.tobytes(), headers, scanner.lines))
    assert found == {(b"\1AC", b"a\n", 2)}
