"""Random damage to every kind of file that is read. sequences/test_fuzz.py has the scanner's."""

import random
import warnings
from contextlib import suppress

import pytest
from helpers import ROOT, fasta, genomes, load, memory, save
from samples import FASTQ, tar, vcf, zipped

import panbwt

REFERENCE, SEQUENCES = genomes(2, count=3, size=200)
MEMBERS = {f"{n}.fa": fasta([sequence]) for n, sequence in enumerate(SEQUENCES)}


def built(path):
    return bytes(panbwt.build(path, memory([REFERENCE], ["c0"]), threads=1))


def inverted(form):
    return lambda path: list(panbwt.read(path, form).invert(threads=1))


def searched(path):
    index = panbwt.Index.open(path)
    return index.locate("TA"), index.extract(1)


def written(form):
    panbwt.write_bwt(memory(SEQUENCES), "x", format=form)
    return load("x")


def variants():
    return vcf([("c0", i, REFERENCE[i : i + 2], "A,CCC", "0|1 2|1") for i in range(0, 190, 19)])


def kept(name):
    return lambda: load(ROOT / "tests/data" / name)


# Its bytes, how it is read, and whether its checksums or totals rule out another answer.
KINDS = {
    "fastq": (lambda: FASTQ, built, False),
    "table": (lambda: b"a\tGATTACA\nb\tCCGGTTAA\nc\tACGTACGT\n", built, False),
    "tar": (lambda: tar(MEMBERS).rstrip(b"\0") + bytes(1024), built, False),
    "zip": (lambda: zipped(MEMBERS), built, True),
    "vcf": (variants, built, False),
    **{f: (lambda f=f: written(f), inverted(f), False) for f in ("plain", "grl", "fmd", "bre")},
    **{f"pbp{v}": (kept(f"version{v}.pbp"), lambda p: bytes(panbwt.build(p)), True) for v in "12"},
    **{f"pbi{v}": (kept(f"version{v}.pbi"), searched, True) for v in "12"},
    "pbr1": (kept("version1.pbr"), lambda p: bytes(panbwt.build(memory(["GAT"]), p)), True),
    "pbr2": (
        kept("version2.pbr"),
        lambda p: bytes(panbwt.build(memory(["GAT"]), p, both_strands=True)),
        True,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_damage_is_read_or_refused_in_our_words(kind):
    make, read, is_checked = KINDS[kind]
    data, rng, refused = make(), random.Random(kind), 0
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        expected = read(save("whole", data))
        for number in range(60):
            at, size = rng.randrange(len(data)), rng.choice([0, 1, 1, 8])
            noise = rng.choice([rng.randbytes(size), bytes(rng.choices(data, k=size)), b""])
            refused += 1
            with suppress(panbwt.Error):
                said.clear()
                found = read(
                    save(str(number), data[:at] + noise + data[at + rng.choice([size, 1]) :])
                )
                assert found == expected or said or not is_checked
                refused -= 1
    assert refused
