"""Random damage to every kind of file that is read. sequences/test_fuzz.py has the scanner's."""

import random
import warnings
from contextlib import suppress

import pytest
from helpers import ROOT, bgzf, fasta, genomes, load, memory, refusal, save
from hypothesis import settings
from samples import FASTQ, tar, vcf, zipped
from variant_cases import raw_bcf

import panbwt
from panbwt._runtime import container
from panbwt._runtime.container import PARSE
from panbwt._runtime.container import REFERENCE as REFERENCE_FILE
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Outputs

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


RECORDS = [("c0", i, REFERENCE[i : i + 2], "A,<DEL>", "0|1 2", i + 5) for i in range(0, 190, 19)]


def kept(name):
    return lambda: load(ROOT / "tests/data" / name)


# Its bytes, how it is read, and whether its checksums or totals rule out another answer.
def built_on_both_strands(reference):
    return bytes(panbwt.build(memory(["GAT"]), reference, both_strands=True))


KINDS = {
    "fastq": (lambda: FASTQ, built, False),
    "table": (lambda: b"a\tGATTACA\nb\tCCGGTTAA\nc\tACGTACGT\n", built, False),
    "tar": (lambda: tar(MEMBERS).rstrip(b"\0") + bytes(1024), built, False),
    "zip": (lambda: zipped(MEMBERS), built, True),
    "vcf": (lambda: vcf(RECORDS), built, False),
    "bgzf vcf": (lambda: bgzf(vcf(RECORDS)), built, True),
    "bcf": (lambda: raw_bcf(RECORDS), built, False),
    "fasta": (lambda: b"; a\n" + fasta(["ACGT", "GG"]), built, False),
    **{f: (lambda f=f: written(f), inverted(f), False) for f in ("plain", "grl", "fmd", "bre")},
    **{f"pbp{v}": (kept(f"version{v}.pbp"), lambda p: bytes(panbwt.build(p)), True) for v in "123"},
    **{f"pbi{v}": (kept(f"version{v}.pbi"), searched, True) for v in "12"},
    "pbr1": (kept("version1.pbr"), lambda p: bytes(panbwt.build(memory(["GAT"]), p)), True),
    **{f"pbr{v}": (kept(f"version{v}.pbr"), built_on_both_strands, True) for v in "23"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_damage_is_read_or_refused_in_our_words(kind):
    make, read, is_checked = KINDS[kind]
    data, rng, refused = make(), random.Random(kind), 0
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        expected = read(save("whole", data))
        for number in range(settings().max_examples * 3 // 4):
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


@pytest.mark.parametrize(
    ("name", "kind", "array"),
    [
        *(("version2.pbp", PARSE, array) for array in ("string", "tokens", "gap_starts")),
        *(("version3.pbr", REFERENCE_FILE, array) for array in ("suffixes", "table", "plcp_guide")),
    ],
)
def test_numbers_out_of_range_under_a_right_checksum(name, kind, array):
    old = container.Container(str(ROOT / "tests/data" / name), kind)
    arrays = {own: old.array(own).copy() for own in old.sizes}
    arrays[array][1:-1] = 0x7F if array == "tokens" else 0x7F000000
    with Outputs() as outputs:
        container.write(
            outputs.open("x"), kind._replace(version=old.version), old.facts, arrays, Context(1)
        )
    inputs = ["x"] if kind == PARSE else [save("in", b"GATTACA"), "-r", "x", "--both-strands"]
    assert ("contradict" if array == "plcp_guide" else "is out of range") in refusal(
        "build", *inputs, "-o", "y"
    )


@pytest.mark.parametrize("place", [0, 4, 7, 9])
def test_a_bad_frame_under_a_right_checksum(place):
    old = container.Container(str(ROOT / "tests/data/version3.pbp"), PARSE)
    arrays = {own: old.array(own).copy() for own in old.sizes}
    arrays["string"][place] ^= 0x41
    with Outputs() as outputs:
        container.write(outputs.open("x"), PARSE, old.facts, arrays, Context(1))
    assert "damaged: a frame of string" in refusal("build", "x", "-o", "y")
