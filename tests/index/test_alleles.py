"""Alleles, against plain dynamic programming and against edlib."""

import random
import re
from collections import Counter

import edlib
import pytest
from helpers import (
    ROOT,
    by_chance,
    fasta,
    memory,
    mutate,
    patched,
    refusal,
    reverse_complement,
    run,
    save,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from indexes import indexed

import panbwt

pytestmark = by_chance


def distances(query, text):
    """The edit distance of the query to each start of the text."""
    column = list(range(len(query) + 1))
    yield column[-1]
    for letter in text:
        new = [column[0] + 1]
        for i, own in enumerate(query):
            new.append(min(column[i] + (own != letter), column[i + 1] + 1, new[i] + 1))
        column = new
        yield column[-1]


def naive_loci(sequences, query, most, both_strands):
    """The manual's rule, over every alignment."""
    loci = []
    for number, text in enumerate(sequences):
        every = [
            (edits, abs(size - len(query)), start, start + size, strand)
            for strand, own in [("+", query), ("-", reverse_complement(query))][: 1 + both_strands]
            for start in range(len(text))
            for size, edits in enumerate(distances(own, text[start : start + len(query) + most]))
            if edits <= most
        ]
        taken = []
        for edits, _, start, stop, strand in sorted(every):
            if all(stop <= a or b <= start for a, b in taken):
                taken.append((start, stop))
                letters = (
                    text[start:stop] if strand == "+" else reverse_complement(text[start:stop])
                )
                loci.append((f"seq{number + 1}", start, stop, strand, edits, letters.encode()))
    return sorted(loci)


def applied(cs, query):
    """The target that a cs string makes of a query, and its edits."""
    target, at, edits = "", 0, 0
    for kind, text in re.findall(r"([:*+-])(\w+)", cs):
        if kind == ":":
            target, at = target + query[at : at + int(text)], at + int(text)
            continue
        theirs, ours = {"*": (text[0], text[-1]), "+": ("", text), "-": (text, "")}[kind]
        assert query[at : at + len(ours)].lower() == ours
        target, at, edits = target + theirs, at + len(ours), edits + len(theirs or ours)
    assert at == len(query)
    return target.upper(), edits


@settings(max_examples=100)
@given(st.randoms(use_true_random=True), st.booleans(), st.sampled_from([1, 7, 65535]))
def test_loci_are_those_of_plain_dynamic_programming(rng, both_strands, line_rows):
    letters = rng.choice(["AC", "AT", "ACGT", "ACGTN", "ACGTNRY"])
    unit = "".join(rng.choices(letters, k=rng.choice([1, 2, 3, 5, 30])))
    query = mutate(rng, (unit * 30)[: rng.randint(1, 24)], rng.choice([0, 1])) or "A"
    parts = [query, query[2:], query[:-3], reverse_complement(query), unit * 3, "N", "GT", ""]
    sequences = [
        "".join(mutate(rng, part, rng.choice([0, 0, 1, 2])) for part in rng.choices(parts, k=4))
        for _ in range(rng.randint(1, 4))
    ]
    most = rng.randint(0, min((len(query) - 1) // 2, 6))
    with patched({"_index.lines.LINE_ROWS": line_rows}):
        alleles = indexed(sequences, both_strands=both_strands, threads=1).alleles(query, most)
    found = sorted((*hit, own.edits, own.letters) for own in alleles for hit in own.loci)
    assert found == naive_loci(sequences, query, most, both_strands)
    order = [(own.edits, -len(own.loci), own.letters) for own in alleles]
    assert order == sorted(set(order))
    for own in alleles:
        assert applied(own.cs, query) == (own.letters.decode(), own.edits)


@pytest.mark.parametrize("seed", range(6))
def test_queries_of_several_blocks(seed):
    """Long gaps take an alignment far from its diagonal, and across the blocks of a column."""
    rng = random.Random(seed)
    query = "".join(rng.choices("ACGT", k=rng.choice([128, 200, 450])))
    most, contigs = len(query) // 5, []
    for _ in range(40):
        at, size = rng.randrange(len(query)), rng.randrange(most + 3)
        extra = "".join(rng.choices("ACGT", k=size))
        text = rng.choice([query[:at] + extra + query[at:], query[:at] + query[at + size :]])
        contigs.append(extra[:9] + mutate(rng, text, rng.choice([0, 2, most - size + 3])))
    distance = (edlib.align(query, contig, "HW")["editDistance"] for contig in contigs)
    expected = {f"seq{n}": edits for n, edits in enumerate(distance, 1) if edits <= most}
    alleles = indexed(contigs).alleles(query, most)
    assert {hit.name: own.edits for own in alleles for hit in own.loci} == expected


@pytest.mark.parametrize(("size", "both_strands"), [(20, True), (1000, False), (10_000, True)])
def test_the_least_edits_in_each_contig_are_edlibs(size, both_strands):
    rng, most = random.Random(size), max(size // 20, 2)
    ancestor = "".join(rng.choices("ACGT", k=size + 2000))
    query = ancestor[1000:-1000]
    changes = [0, 1, *(rng.randint(0, 3 * most // 2) for _ in range(10))]
    contigs = [ancestor[:1000] + mutate(rng, query, n) + ancestor[-1000:] for n in changes]
    contigs += [reverse_complement(contigs[1]), ancestor[1001:], ancestor[: 1000 + size // 2]]
    expected = {}
    for number, contig in enumerate(contigs, 1):
        strands = [contig, reverse_complement(contig)][: 1 + both_strands]
        edits = min(edlib.align(query, own, "HW")["editDistance"] for own in strands)
        expected |= {f"seq{number}": edits} if edits <= most else {}
    alleles = indexed(contigs, both_strands=both_strands).alleles(query, most)
    assert {hit.name: own.edits for own in alleles[::-1] for hit in own.loci} == expected
    assert len(set(expected.values())) > 1


GENE = "GATTACAGGCTAACGTTCAG"
SNP, SHORT = GENE.replace("GGC", "GAC"), GENE.replace("TAAC", "TAC")


@pytest.fixture
def three():
    save("a.fa", fasta(["CC" + GENE + "CCCCCCCCCC" + SNP], name="a"))
    save('"b.fa', fasta([reverse_complement("CCC" + SHORT), SNP], name="b"))
    save("c.fa", fasta(["CCCCCCCC"], name="c"))
    panbwt.write_index(["a.fa", '"b.fa', "c.fa"], "x.pbi", both_strands=True)
    save("q.fa", f">gene\n{GENE}\n>none\nTTTTTTTT\n>empty\n".encode())


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], "gene 0 1 1 :20|gene 1 2 2 :8*ag:11|gene 1 1 1 :11+a:8"),
        (["--edits", "0"], "gene 0 1 1 :20"),
        (["--identity", "0.96"], "gene 0 1 1 :20"),
        (["--by-genome"], 'gene a 0 2|gene """b" 1 2'),
        (["--matrix"], 'query a """b" c|gene 0 1 |none   |empty   '),
        (
            ["--paf"],
            "gene 20 0 20 + a0 52 2 22 20 20 255 NM:i:0 cg:Z:20M cs:Z::20|"
            "gene 20 0 20 + a0 52 32 52 19 20 255 NM:i:1 cg:Z:20M cs:Z::8*ag:11|"
            "gene 20 0 20 - b0 22 0 19 19 20 255 NM:i:1 cg:Z:7M1I12M cs:Z::7+t:12|"
            "gene 20 0 20 + b1 20 0 20 19 20 255 NM:i:1 cg:Z:20M cs:Z::8*ag:11",
        ),
    ],
)
def test_each_output(three, flags, expected):
    lines = expected.replace(" ", "\t").replace("|", "\n") + "\n"
    assert run("alleles", "x.pbi", "q.fa", *flags).stdout.decode() == lines


def test_the_alleles_letters(three):
    assert run("alleles", "x.pbi", "q.fa", "--fasta").stdout.decode().splitlines()[2:] == [
        *(">gene_2 edits=1 loci=2 genomes=2", SNP, ">gene_3 edits=1 loci=1 genomes=1", SHORT)
    ]
    assert panbwt.Index.open("x.pbi").alleles(GENE)[1].genomes == ["a", '"b']


def test_an_identity_is_not_rounded_down():
    index = indexed(["GATTACAGGC"])
    assert [own.edits for own in index.alleles("GATTTCAGGC", identity=0.9)] == [1]
    for arguments in {"identity": 95}, {"edits": 1, "identity": 0.9}, {"edits": -1}:
        with pytest.raises(panbwt.UsageError):
            index.alleles("GATTACA", **arguments)


def test_answers_keep_their_order_on_any_threads():
    rng = random.Random(5)
    text = "".join(rng.choices("ACGT", k=3000))
    queries = [text[i : i + rng.choice([30, 900])] for i in range(0, 2000, 50)]
    index = indexed([text, mutate(rng, text, 30)], both_strands=True)
    found = index.alleles_batch(queries, threads=5)
    assert [own[0].letters.decode() for own in found] == queries
    assert Counter(sum(len(allele.loci) for allele in own) for own in found)[2] > 30


def test_a_query_past_a_limit_is_refused_by_name(three):
    words = refusal("alleles", "x.pbi", "q.fa", "--edits", "4")
    assert "the query 'none' may have at most 3 edits" in words
    index = panbwt.Index.open("x.pbi")
    with pytest.raises(panbwt.Error, match="at most 1,000 edits"):
        index.alleles("A" * 20_020)
    for limit, value in ("MOST_WORK", 30_000), ("MOST_PLACES", 2):
        refused = pytest.raises(panbwt.Error, match=r"the query 'seq2' .* limit")
        with patched({f"_search.alleles.{limit}": value}), refused:
            index.alleles_batch(["TTTTT", GENE])


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/data/version*.pbi")), ids=str)
@pytest.mark.filterwarnings("ignore:.*counts as one genome")
def test_released_indexes_answer(path):
    index = panbwt.Index.open(path)
    sequences = [index.extract(n) for n in range(len(index.names))]
    panbwt.write_index(memory(sequences, index.names), "new.pbi", both_strands=index.both_strands)
    query = max(sequences, key=len)[:25]
    old, new = (own.alleles(query, 2) for own in (index, panbwt.Index.open("new.pbi")))
    assert old[0].letters == query
    assert [own[:4] for own in old] == [own[:4] for own in new]
