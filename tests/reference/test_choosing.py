"""The reference that a build makes for itself."""

from helpers import (
    genomes,
    memory,
)

import panbwt


def test_without_a_reference_one_genome_is_taken():
    _, sequences = genomes(3, count=40, size=20000)
    summary = panbwt.build(memory(["N" * 500, "AC", *sequences])).summary
    assert summary.covered > 0.98
    assert summary.reference_size < 3 * 20000
