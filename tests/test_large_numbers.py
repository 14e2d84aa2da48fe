"""Every output and the index, where rows and positions pass 2^31, 2^32 and 2^40.

Many copies of two haplotypes are that large and yet quick to build. Their BWT is that of the two,
with each row repeated, so another tool's suffix array of the two gives the right answers.
"""

import os
import random
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from helpers import bwt_of, fasta, genomes, load, memory, random_letters, refusal, samples_of, save
from pydivsufsort import divsufsort, kasai

import panbwt

PLOIDY = 16
END = ord("$")


class Copies(NamedTuple):
    """`count` copies of the reference, and then as many with one letter changed."""

    length: int
    count: int

    @property
    def haplotypes(self):
        reference, site = random_letters(random.Random(1), self.length), self.length // 2
        return [f"{reference[:site]}{letter}{reference[site + 1 :]}" for letter in "AC"]

    def saved(self):
        samples = 2 * self.count // PLOIDY
        calls = [("|".join(allele * PLOIDY) + "\t") * (samples // 2) for allele in "01"]
        columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
        columns += [f"s{number}" for number in range(samples)]
        site = f"s0 {self.length // 2 + 1} . A C . . . GT ".replace(" ", "\t") + "".join(calls)
        lines = ["##fileformat=VCFv4.2", "\t".join(columns), site.rstrip(), ""]
        save("ref.fa", fasta(self.haplotypes[:1]))
        return save("in.vcf", "\n".join(lines).encode())


@cache
def rows_of_one_copy(copies):
    """For each row of the two haplotypes' BWT: its symbol, its first copy's position, its LCP."""
    first, second = copies.haplotypes
    text = np.frombuffer(f"{first}\1{second}\2".encode(), np.uint8).copy()
    suffixes = divsufsort(text)
    lcps = np.append(np.int64(0), kasai(text, suffixes)[:-1])
    symbols = np.where(text[suffixes - 1] < 3, END, text[suffixes - 1])
    stride = copies.length + 1
    positions = np.where(suffixes < stride, 0, (copies.count - 1) * stride) + suffixes
    return symbols, positions.astype(np.int64), lcps


def numbers_in(path, width):
    data = np.frombuffer(load(path), np.uint8).reshape(-1, width)
    return np.pad(data, ((0, 0), (0, 8 - width))).view("<i8").ravel()


def check_samples(copies, width):
    symbols, positions, _ = rows_of_one_copy(copies)
    changes = np.flatnonzero(np.diff(symbols)) + 1
    edges = {
        ".ssa": np.append(0, changes) * copies.count,
        ".esa": np.append(changes, len(symbols)) * copies.count - 1,
    }
    terminators = np.flatnonzero(symbols == END)[:, None] * copies.count + np.arange(copies.count)
    for suffix, rows in edges.items():
        rows = np.union1d(rows, terminators)
        right = positions[rows // copies.count] + rows % copies.count * (copies.length + 1)
        assert np.array_equal(numbers_in("x" + suffix, width), np.ravel([rows, right], "F"))


def check_thresholds(copies, width):
    """A sample of the runs of letters is enough, since each is found on its own."""
    symbols, _, lcps = rows_of_one_copy(copies)
    starts = numbers_in("x.ssa", width)[::2]
    rows, values = numbers_in("x.thr_pos", width), numbers_in("x.thr", width)
    for run in np.linspace(99, len(starts) - 1, 500).astype(int).tolist():
        start = starts[run] // copies.count
        if symbols[start] != END:
            after = start - int(np.argmax(symbols[start - 1 :: -1] == symbols[start]))
            best = after + np.argmin(lcps[after : start + 1])
            assert (rows[run], values[run]) == (best * copies.count, lcps[best])


SIZES = [Copies(1 << 17, 5 << 11), Copies(1 << 17, 5 << 12), Copies(5 << 19, 7 << 15)]
for_each_size = pytest.mark.parametrize("copies", SIZES, ids=["2^31", "2^32", "2^40"])


@for_each_size
def test_every_format_with_samples_and_thresholds(copies):
    options = {"sa_samples": True, "thresholds": True, "width": 6}
    panbwt.write_bwt(copies.saved(), "x", "ref.fa", format="rle", save_parse="x.pbp", **options)
    check_samples(copies, 6)
    check_thresholds(copies, 6)

    symbols = rows_of_one_copy(copies)[0]
    starts = np.flatnonzero(np.diff(symbols, prepend=0))
    right = symbols[starts], np.diff(starts, append=len(symbols)) * copies.count
    built = panbwt.build("x.pbp")
    for form in "rle", "fmd", "bre", "grl", "heads":
        built.write(f"y.{form}", form)
        found = panbwt.read(f"y.{form}", format=form)
        assert np.array_equal(np.where(found.symbols < END, END, found.symbols), right[0])
        assert np.array_equal(found.lengths, right[1])


@for_each_size
def test_the_index(copies):
    panbwt.write_index(copies.saved(), "x.pbi", "ref.fa")
    index, (first, second) = panbwt.Index.open("x.pbi"), copies.haplotypes
    around = slice(copies.length // 2 - 20, copies.length // 2 + 20)
    assert index.count("A") == copies.count * (first + second).count("A")
    assert index.count(second[around]) == copies.count
    last = 2 * copies.count - 1
    assert index.extract(last, around.start, around.stop).decode() == second[around]
    hits = index.locate_batch([second[around]])
    assert np.array_equal(np.sort(hits["sequence"]), np.arange(copies.count, last + 1))
    assert set(hits["start"].tolist()) == {around.start}


@pytest.mark.parametrize("width", [2, 3, 8])
def test_a_width_holds_the_same_numbers(width):
    sequences = genomes(2, size=300)[1]
    panbwt.build(memory(sequences), sa_samples=True).write("x", width=width)
    found = [numbers_in(f"x.{end}", width).reshape(-1, 2).tolist() for end in ("ssa", "esa")]
    assert tuple(found) == samples_of(sequences)


def test_nothing_wraps_in_silence():
    save("in.fa", fasta(fits := ["ACGTT" * 51]))
    panbwt.write_bwt("in.fa", "x", sa_samples=True, thresholds=True, width=1)
    assert load("x") == bwt_of(fits)
    save("in.fa", fasta([fits[0] + "A"]))
    assert "give --width 2" in refusal("build", "in.fa", "-o", "y", "--sa-samples", "--width", 1)
    assert not os.path.exists("y")
    with pytest.warns(match=r"modulo 2\^8.*width=2"):
        panbwt.write_bwt("in.fa", "y", thresholds=True, width=1)
    assert "needs --sa-samples" in refusal("build", "in.fa", "-o", "z", "--width", 6, status=2)
