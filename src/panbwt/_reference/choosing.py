"""Choose a reference when the user gives none."""

from collections.abc import Iterable

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, with_slack
from panbwt._reference.lookup_kernel import CUT_SPACING, sample_kmers
from panbwt._sequences.blocks import Block

SAMPLE_LIMIT = 1 << 28  # the most that is taken from the input
_SAMPLE_K = 24
_SAMPLE_LEAST = 1 << 16


def start_of_input(blocks: Iterable[Block]) -> list[Bytes]:
    """The start of the input, up to where it begins to repeat itself: about one genome.

    A sample of k-mers keeps a score, which rises while most of them are new and falls after.
    """
    texts: list[Bytes] = []
    seen: set[int] = set()
    size = chances_before = best = best_size = 0

    def score(chances: int) -> int:
        return 2 * CUT_SPACING * len(seen) - chances_before - chances

    for block in blocks:
        texts.append(block.text)
        samples, chances_in_block = sample_kmers(block.text, _SAMPLE_K)
        for position, kmer, chances in samples.tolist():
            seen.add(kmer)
            if score(chances) > best:
                best, best_size = score(chances), size + position
        size, chances_before = size + len(block.text), chances_before + chances_in_block
        if size >= SAMPLE_LIMIT or score(0) < best * 3 // 4 - _SAMPLE_LEAST:
            break
    return _up_to_record_end(texts, best_size)


def _up_to_record_end(texts: list[Bytes], size: int) -> list[Bytes]:
    """The first `size` codes, give or take a little to end where a record does."""
    margin = size // 64 + 16 * CUT_SPACING
    text = with_slack(texts)[: size + margin]
    start = max(size - margin, 1)
    ends = start + np.flatnonzero(text[start:] == END)
    return [text[: ends[np.abs(ends - size).argmin()]] if len(ends) else text]
