"""A VCF gives the BWT of its haplotypes, as a naive consensus and as bcftools spell them."""

import gzip
import random
import re
import subprocess
from unittest import mock

import pytest
from helpers import (
    ROOT,
    bgzf,
    bwt_of,
    divsufsort_bwt,
    load,
    memory,
    patched,
    random_letters,
    records_in,
    refusal,
    run,
    save,
    shrunk_sizes,
    warnings_of,
    with_both_strands,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import vcf
from variant_cases import haplotypes_of, random_case, with_bcftools, write

import panbwt
from panbwt._runtime.container import PARSE, Container
from panbwt._variants.haplotypes import Haplotypes

pytestmark = pytest.mark.filterwarnings("ignore:.*(are skipped|are taken)")


@settings(max_examples=50)
@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 3, 6, 12, None]),
    st.booleans(),
    st.integers(1, 3),
    shrunk_sizes(),
)
def test_the_parse_is_that_of_the_spelled_haplotypes(seed, k, both_strands, threads, sizes):
    contigs, records = random_case(seed)
    sequences, options = haplotypes_of(contigs, records), {"k": k, "both_strands": both_strands}
    owners = "_parse.v", "_parse.sc", "_sequences.b", "_reference.l", "_runtime.s", "_var"
    with patched({name: size for name, size in sizes.items() if name.startswith(owners)}):
        found = panbwt.build(
            write(contigs, records), "ref.fa", threads=threads, low_memory=threads == 2, **options
        )
        spelled = panbwt.write_parse(memory(sequences), "x.pbp", "ref.fa", **options)
    assert bytes(found) == divsufsort_bwt(
        with_both_strands(sequences) if both_strands else sequences
    )
    assert (found.summary.tokens, found.summary.distinct_tokens) == (
        spelled.tokens,
        spelled.distinct_tokens,
    )


def dense_case(seed, samples):
    """Phrases are so long that they are cut, also right after a variant."""
    rng, records = random.Random(seed), []
    text = random_letters(rng, 3000, "ACGT")
    for start in sorted(rng.sample(range(len(text)), 900)):
        calls = " ".join("|".join(rng.choices("01", k=2)) for _ in range(samples))
        records.append(("c0", start, text[start], "C" if text[start] == "A" else "A", calls))
    return [text], records


@pytest.mark.parametrize("seed", range(30))
def test_haplotypes_share_what_one_of_them_has_parsed(seed):
    contigs, records = (dense_case if seed < 3 else random_case)(seed, samples=40)
    path = write(contigs, records, [f"s{n}" for n in range(40)])
    options = {"k": [3, 6, 12][seed % 3], "both_strands": seed % 2 == 0}
    sizes = {"_parse.variants.TASK_SIZE": 2000, "_parse.variants.FLANK": seed % 4}
    with patched(sizes | {"_parse.variants.STRIPE": 1 + seed % 5}):
        panbwt.write_parse(path, "found.pbp", "ref.fa", threads=1 + seed % 7, **options)
    panbwt.write_parse(memory(haplotypes_of(contigs, records, 40)), "x.pbp", "ref.fa", **options)
    found, spelled = Container("found.pbp", PARSE), Container("x.pbp", PARSE)
    for name in "tokens", "string", "gap_text":
        assert found.array(name).tobytes() == spelled.array(name).tobytes()


def by_bcftools(path, text, sample, haplotype):
    command = ["bcftools", "consensus", "-s", sample, "-H", str(haplotype), path]
    done = subprocess.run(command, input=text, capture_output=True, check=True)
    return "".join(done.stdout.decode().split()[1:])


@with_bcftools
@pytest.mark.parametrize("seed", range(25))
def test_against_bcftools(seed):
    contigs, records = random_case(seed, star=False)
    subprocess.run(["bcftools", "view", write(contigs, records), "-Ob", "-o", "in.bcf"], check=True)
    subprocess.run(["bcftools", "index", "in.bcf"], check=True)
    texts = [f">c{n}\n{contig}\n".encode() for n, contig in enumerate(contigs)]
    theirs = [by_bcftools("in.bcf", text, a, h) for a in "abc" for h in (1, 2) for text in texts]
    assert [letters for _, letters in records_in("in.bcf", reference="ref.fa")] == theirs
    start, stop = sorted(random.Random(seed).choices(range(len(contigs[1])), k=2))
    # bcftools forgets the records that start before a region, and we do not.
    while any(r[0] == "c1" and r[1] < start < max([r[1] + len(r[2]), *r[5:]]) + 1 for r in records):
        start -= 1
    region = f"c1:{start + 1}-{stop + 1}"
    part = f">{region}\n{contigs[1][start : stop + 1]}\n".encode()
    theirs = [by_bcftools("in.bcf", part, "b", h) for h in (1, 2)]
    for path in "in.bcf", "in.vcf":
        found = records_in(path, reference="ref.fa", region=region, samples=["b"])
        assert found == list(zip(["b#1#c1", "b#2#c1"], theirs, strict=True))


CONTIGS = ["GATTACAGATC", "CCGGTT"]
RECORDS = [("c0", 1, "A", "C,G", "1|2 0|1"), ("c1", 2, "GG", "G", "1 1|0")]
NAMED = [
    *[("a#1#c0", "GCTTACAGATC"), ("a#1#c1", "CCGTT"), ("a#2#c0", "GGTTACAGATC")],
    *[
        ("b#1#c0", CONTIGS[0]),
        ("b#1#c1", "CCGTT"),
        ("b#2#c0", "GCTTACAGATC"),
        ("b#2#c1", CONTIGS[1]),
    ],
]
SEQUENCES = [letters for _, letters in NAMED]


@pytest.fixture
def small(in_scratch_folder):
    write(CONTIGS, RECORDS, "ab")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bgzf])
def test_names_genomes_and_haploid_contigs(small, pack):
    assert records_in(save("x", pack(load("in.vcf"))), reference="ref.fa") == NAMED
    assert panbwt.Index.open("records.pbi").genomes == ["a#1", "a#2", "b#1", "b#2"]


def test_haplotypes_are_not_spelled_out(small):
    with mock.patch.object(Haplotypes, "jobs", side_effect=AssertionError):
        assert bytes(panbwt.build("in.vcf", "ref.fa")) == bwt_of(SEQUENCES)


def test_a_file_for_each_contig_among_other_inputs(small):
    save("1.vcf", vcf([("c1", 2, "GG", "G", "1|0 1")], "ba"))
    inputs = [save("x.fa", b">x\nTT\n"), save("0.vcf", vcf(RECORDS[:1])), "x.fa", "1.vcf"]
    inputs.append(save("z.vcf", vcf([("c0", 0, "G", "T", "1")], "z")))
    expected = ["TT", *SEQUENCES, "TT", "TATTACAGATC", CONTIGS[1]]
    run("build", "-r", "ref.fa", *inputs, "-o", "x.bwt")
    assert load("x.bwt") == bwt_of(expected)
    run("verify", "x.bwt", *inputs, "-r", "ref.fa")
    assert "differs" in refusal("verify", "x.bwt", *inputs[::-1], "-r", "ref.fa")


def test_samples_and_regions(small):
    build = "build", "-r", "ref.fa", "in.vcf", "-o", "-"
    assert run(*build, "--samples", "b,a").stdout == bwt_of(SEQUENCES[3:] + SEQUENCES[:3])
    flags = "--samples-file", save("list", b"b\n"), "--region", "c0:2-4"
    assert run(*build, *flags).stdout == bwt_of(["ATT", "CTT"])
    run("verify", save("x", bwt_of(["ATT", "CTT"])), "in.vcf", "-r", "ref.fa", *flags)
    assert run(*build, "--region", "c1").stdout == bwt_of(["CCGTT", "CCGTT", "CCGGTT"])
    assert (
        panbwt.build("in.vcf", "ref.fa", region="c0:2-4").summary.reference_size
        < panbwt.build("in.vcf", "ref.fa").summary.reference_size
    )
    assert "no sample 'q'" in refusal(*build, "--samples", "a,q")
    assert "no sample 'q'" in refusal(*build, "--samples", "q")
    assert "but it has 'c0'" in refusal(*build, "--region", "chrc0", status=2)
    assert "not within c1:1-6" in refusal(*build, "--region", "c1:7-9", status=2)
    assert "no input is one" in refusal("build", "ref.fa", "--region", "c0", "-o", "x", status=2)


def test_saved_references_parses_and_movi(small):
    run("reference", "ref.fa", "-o", "ref.pbr")
    run("parse", "-r", "ref.pbr", "in.vcf", "-o", "x.pbp")
    assert bytes(panbwt.build("x.pbp")) == bwt_of(SEQUENCES)
    assert "no names" in refusal(
        "build", "-r", ROOT / "tests/data/version1.pbr", "in.vcf", "-o", "x"
    )
    write(["GNNACRTN"], [("c0", 1, "NN", "N", "1|0"), ("c0", 4, "C", "CNN", "0|1")], "a")
    run("reference", "ref.fa", "-o", "ref.pbr")
    panbwt.write_movi(memory(["GNACRTN", "GNNACNNRTN"]), "spelled")
    for reference in "ref.fa", "ref.pbr":
        assert panbwt.write_movi("in.vcf", "d", reference).changed_letters == 9
        for name in "bwt.heads", "bwt.len", "thr_pos":
            assert load(f"d/ref.fa.{name}") == load(f"spelled/ref.fa.{name}")


@pytest.mark.parametrize("allele", ["*", "<*>", "<NON_REF>"])
def test_alleles_that_stand_for_the_reference(allele):
    save("ref.fa", b">c0\nGATTACA\n")
    save("x.vcf", vcf([("c0", 1, "A", f"C,{allele}", "1|2 2|0")]))
    found = [letters for _, letters in records_in("x.vcf", reference="ref.fa")]
    assert found == ["GCTTACA"] + ["GATTACA"] * 3


def test_one_warning_counts_what_was_not_as_written(small):
    records = [("c0", 1, "ATT", "A", "1|. 0/1"), ("c0", 2, "T", "C,<INV>", "1|2 1/1")]
    arguments = "build", "-r", "ref.fa", save("x.vcf", vcf(records)), "-o", "x"
    assert "c0:3: the allele <INV> cannot be applied (sample 'a'); --skip-" in refusal(*arguments)
    (warning,) = warnings_of(*arguments, "--skip-symbolic")
    assert re.findall(r"(\d+) (?:alleles|heterozygous calls) (?:are )?(\w+)", warning) == [
        ("2", "overlap"),
        ("1", "symbolic"),
        ("1", "missing"),
        ("1", "unphased"),
    ]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (
            vcf([("c0", 1, "C", "T", "1 1")]),
            "c0:2: REF is C, and the reference has A: is it the one",
        ),
        (vcf([("c1", 9, "C", "T", "1 1")]), "c1:10: REF is C, and the reference has ended"),
        (
            vcf([("chrc0", 1, "A", "T", "1 1")]),
            "chrc0:2: the reference has no 'chrc0', but it has 'c0'",
        ),
        (vcf([RECORDS[0], ("c0", 0, "G", "T", "1 1")]), "c0:1: the records are not sorted"),
        (vcf([*RECORDS, RECORDS[0]]), "c0:2: the records are not sorted"),
        (vcf([], ""), "no genotypes"),
        (vcf(RECORDS).replace(b"\tGT\t", b"\tDP\t"), "c0:2: it has no genotypes"),
        (vcf([("c0", 1, "A", "T", "2 1")]), "c0:2: a call has allele 2"),
        (vcf([("c0", 1, "A", "A[c1:2[", "1 1")]), "cannot be applied"),
        (vcf([("c0", 1, "A", "<DEL>", "1 1")]), "cannot be applied"),
        (vcf(RECORDS)[:-3], "truncated"),
        (bgzf(vcf(RECORDS))[:-28], "truncated"),
        (gzip.compress(vcf(RECORDS))[:-20], "truncated gzip"),
        (vcf([RECORDS[0], ("c1", 2, "GG", "G", "1")]), "line 8: c1:3: it has 10 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_one_line(small, data, words):
    assert words in refusal("build", "-r", "ref.fa", save("x.vcf", data), "-o", "x")


def test_files_that_do_not_make_a_collection(small):
    build = "build", "-r", "ref.fa", "in.vcf", "-o", "x"
    assert "has this contig too" in refusal(*build, save("x.vcf", load("in.vcf")))
    assert "for the sample 'a'" in refusal(
        *build, save("x.vcf", vcf([(*RECORDS[1][:4], "1")], "a"))
    )
    assert "give that with --reference" in refusal("build", "in.vcf", "-o", "x")
    assert "not through a pipe" in refusal(
        "build", "-r", "ref.fa", "-", "-o", "x", input=load("in.vcf")
    )


def test_too_many_alleles_are_refused(small):
    with (
        patched({"_parse.variants.MAX_EDITS": 2}),
        pytest.raises(panbwt.Error, match="too many alleles"),
    ):
        panbwt.build("in.vcf", "ref.fa")
