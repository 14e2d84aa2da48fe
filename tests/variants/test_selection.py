"""An option gives a part of the whole file's result, and the same errors."""

import gzip
import os
import random
import re
import subprocess
import warnings
from itertools import pairwise

import pytest
from helpers import bgzf, fasta, load, patched, records_in, save
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import vcf
from variant_cases import bcf, consensus, random_case, with_bcftools

import panbwt

pytestmark = pytest.mark.filterwarnings("ignore:.*(are skipped|are taken)")
SAMPLES = ["a,1", "^b", "c"]
CONTIGS = "c0", "c1", "c2"


def mixed_case(seed):
    """Samples have a ploidy for each contig, which some calls fall short of. c2 has no records."""
    rng, (contigs, records) = random.Random(seed), random_case(seed)
    ploidies = {contig: rng.choices([1, 2, 2, 3], k=3) for contig in CONTIGS}
    for number, (contig, start, old, new, calls, *end) in enumerate(records):
        alleles = re.findall(r"[\d.]", calls)
        sizes = [rng.choice([most, most, 1]) for most in ploidies[contig]]
        calls = " ".join("|".join(rng.choices(alleles, k=size)) for size in sizes)
        records[number] = contig, start, old, new, calls, *end
    return [*contigs, "GATTACA"], records


def expected_of(contigs, records):
    found = []
    for number, sample in enumerate(SAMPLES):
        ploidies = {}
        for contig in {record[0] for record in records}:
            calls = [r[4].split()[number].split("|") for r in records if r[0] == contig]
            ploidies[contig] = max(
                map(len, [call for call in calls if set(call) != {"."}] or calls)
            )
        most = max(ploidies.values(), default=2)
        for haplotype in range(most):
            for contig, text in zip(CONTIGS, contigs, strict=True):
                own = [r for r in records if r[0] == contig]
                own = [(*r[:4], r[4].split()[number] + "|.|.", *r[5:]) for r in own]
                if haplotype < ploidies.get(contig, most):
                    name = f"{sample}#{haplotype + 1}#{contig}"
                    found.append((name, consensus(text, own, 0, haplotype)))
    return found


def saved(rng, contigs, records):
    save("ref.fa", fasta(contigs, name="c"))
    arguments = records, SAMPLES, (*CONTIGS, "other")
    pack = rng.choice([bytes, gzip.compress, bgzf, None])
    return save("in", pack(vcf(*arguments)) if pack else bcf(*arguments))


def outcome(rng, **options):
    """The records or the error, with any number of threads and any size of blocks."""
    with patched({"_sequences.blocks.BLOCK_SIZE": rng.choice([30, 200, 1 << 20])}):
        try:
            return records_in("in", reference="ref.fa", threads=rng.randint(1, 3), **options)
        except panbwt.Error as error:
            return str(error)


@settings(max_examples=50)
@given(st.integers(0, 2**32))
def test_regions_and_samples_are_parts_of_the_whole(seed):
    rng, (contigs, records) = random.Random(seed), mixed_case(seed)
    saved(rng, contigs, records)
    whole = expected_of(contigs, records)
    assert outcome(rng) == whole

    samples, number = rng.sample(SAMPLES, rng.randint(1, 3)), rng.choice([0, 0, 1, 1, 2])
    wanted = [row for sample in samples for row in whole if row[0].split("#")[0] == sample]
    assert outcome(rng, samples=samples) == wanted

    size, near = len(contigs[number]), [r[1] + rng.randint(0, 3) for r in records] or [1]
    cuts = sorted({0, size, *(min(cut, size) for cut in rng.choices(near, k=3))})
    regions = [f"c{number}:{a + 1}-{b}" for a, b in pairwise(cuts)]
    parts = [outcome(rng, samples=samples, region=region) for region in regions]
    joined = [(rows[0][0], "".join(row[1] for row in rows)) for rows in zip(*parts, strict=True)]
    assert joined == [row for row in wanted if row[0].endswith(f"#c{number}")]


def spoiled(rng, records):
    contig, start, old, new, calls, *_ = records[at := rng.randrange(len(records))]
    bad = rng.choice(
        [
            ("other", start, old, new, calls),
            (contig, start, "W" * 3000, new, calls),
            (contig, start, old, new, "0 0 9"),
            (contig, start, old, "<INV>", "0 1 0"),
            (contig, start, old, new, "0 0 " + "|".join("0" * 17)),
            ("c2", 0, "G", "C", "0 0 0"),
        ]
    )
    return [*records[:at], bad, records[at], bad, *records[at + 1 :]]


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_no_option_hides_an_error(seed):
    rng, (contigs, records) = random.Random(seed), mixed_case(seed)
    records = records or [("c0", 0, contigs[0][0], "GG", "1 1 1")]
    if rng.random() < 0.7:
        saved(rng, contigs, spoiled(rng, records))
    else:
        data = load(saved(rng, contigs, records))
        save("in", data[:-2] if data.startswith(b"#") else data[:-40] + b"!" + data[-39:-3])
    error = outcome(rng)
    assert isinstance(error, str)
    for options in {"samples": ["a,1"]}, {"region": "c2"}, {"region": "c0:1-2", "samples": ["c"]}:
        assert outcome(rng, **options) == error


@with_bcftools
@pytest.mark.parametrize("form", ["z", "b"])
def test_an_index_beside_the_file_changes_nothing(form):
    save("ref.fa", b">c0\n" + b"A" * 40_000)

    def convert(records):
        save("text", vcf([("c0", at, "A", "C", "1") for at in records], "a"))
        subprocess.run(["bcftools", "view", "text", f"-O{form}", "-o", "in"], check=True)

    convert([5])
    subprocess.run(["bcftools", "index", "in"], check=True)
    convert(range(20_000, 40_000))
    os.utime("in.csi")
    assert records_in("in", reference="ref.fa", region="c0:20001") == [("a#1#c0", "C" * 20_000)]

    subprocess.run(["bcftools", "index", "-f", "in"], check=True)
    data = bytearray(load("in"))
    data[len(data) // 2] ^= 1
    save("in", data)
    os.utime("in.csi")
    with pytest.raises(panbwt.Error, match="in: corrupt"):
        records_in("in", reference="ref.fa", region="c0:20001")


def test_a_region_warns_only_of_what_is_in_it():
    save("ref.fa", b">c0\nGATTACAGGCATTCAGCTAA\n")
    save("in", vcf([("c0", 1, "A", "C", ".|1 0/1"), ("c0", 15, "G", "C", "1|1 .|.")]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(records_in("in", reference="ref.fa", region="c0:10-20", samples=["a"])) == 2
