"""Local alignment, against plain dynamic programming."""

import random
import re

import numpy as np
import pytest
from helpers import (
    fasta,
    load,
    memory,
    mutate,
    patched,
    random_letters,
    refusal,
    reverse_complement,
    run,
    save,
    warnings_of,
)

import panbwt

pytestmark = pytest.mark.filterwarnings("ignore:.*the same letters")

END_BONUS = 7


def best_score(query, text):
    """Gotoh's local alignment, with a bonus for each end of the query that it takes."""
    size, dead = len(query), -(10**6)
    steps = 2 * np.arange(size + 1)
    column, deleting, best = np.full(size + 1, dead), np.full(size + 1, dead), 0
    starts = np.append(END_BONUS, np.zeros(size - 1, int))
    letters = np.array(list(query))
    for letter in text:
        scores = np.where(letters == letter, 2, -3)
        paired = np.append(dead, np.maximum(column[:-1], starts) + scores)
        best = max(best, paired.max(), paired[-1] + END_BONUS)
        deleting = np.maximum(deleting, column - 5) - 2
        column = np.maximum(paired, deleting)
        inserting = np.maximum.accumulate(column + steps)[:-1] - 5 - steps[1:]
        column[1:] = np.maximum(column[1:], inserting)
    return best


def replayed(hit, query):
    """Give the text, the score and the identity that a hit's cs stands for."""
    at, text, score, matches, columns = hit.query_start, "", 0, 0, 0
    for kind, word in re.findall(r"([:*+-])(\w+)", hit.cs.upper()):
        size = int(word) if kind == ":" else 1 if kind == "*" else len(word)
        text += {":": query[at : at + size], "*": word[0], "+": "", "-": word}[kind]
        score += {":": 2 * size, "*": -3}.get(kind, -5 - 2 * size)
        at, matches = at + size * (kind != "-"), matches + size * (kind == ":")
        columns += size
    assert at == hit.query_end
    return text, score, matches / columns


def indexed(genomes, **options):
    """`genomes` has each one's contigs."""
    paths = [save(f"g{n}.fa", fasta(own, name=f"g{n}c")) for n, own in enumerate(genomes)]
    panbwt.write_index(paths, "x.pbi", **options)
    return panbwt.Index.open("x.pbi")


def with_gaps(rng, text, count):
    for _ in range(count):
        at, size = rng.randrange(len(text)), rng.randint(1, 12)
        text = text[:at] + rng.choice([text[at + size :], random_letters(rng, size) + text[at:]])
    return text


@pytest.mark.parametrize("both_strands", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_every_genome_gets_the_best_score(seed, both_strands):
    """Close copies and distant ones, on either strand, and with N and other letters."""
    rng = random.Random(seed)
    gene, flank, genomes = random_letters(rng, 300), random_letters(rng, 60), []
    copies = [gene]
    for _ in range(14):
        copies.append(with_gaps(rng, mutate(rng, rng.choice(copies), 4), rng.randrange(2)))
        own = rng.choice(copies)[rng.choice([0, 0, 3, 90]) : rng.choice([None, None, -2, -70])]
        text = rng.choice(["", flank, "NNR" + flank]) + own + rng.choice(["", flank, "Y" + flank])
        genomes.append(
            [rng.choice([text, reverse_complement(text.replace("R", "N").replace("Y", "N"))])]
        )
    hits = indexed(genomes, both_strands=both_strands).align(gene, identity=0)
    for number, (text,) in enumerate(genomes):
        own = [hit for hit in hits if hit.genome == f"g{number}"]
        assert len(own) == 1
        hit, forward = own[0], text[own[0].start : own[0].end]
        letters, score, identity = replayed(hit, gene)
        assert letters == hit.letters.decode()
        assert letters == (forward if hit.strand == "+" else reverse_complement(forward))
        assert (hit.score, hit.identity) == (score, identity)
        bonus = END_BONUS * ((hit.query_start == 0) + (hit.query_end == len(gene)))
        on_strand = gene if hit.strand == "+" else reverse_complement(gene)
        assert score + bonus == best_score(on_strand, text)


@pytest.fixture(params=[False, True])
def screen(request):
    rng = random.Random(1)
    gene, left, right = (random_letters(rng, size) for size in (400, 300, 300))
    changed = "ACGT"["CGTA".index(gene[0])] + gene[1:]
    genomes = [
        [left + gene + right],
        [reverse_complement(left + changed + right)],
        [left + gene[:280] + right],
        [left + gene[:280]],
        [left + gene[:190], reverse_complement(gene[180:] + right)],
        [gene[200:] + right + left + gene[:200]],
        [left + right],
    ]
    save("genes.fa", b">near\n%s\n>gene\n%s\n" % (mutate(rng, gene, 9).encode(), gene.encode()))
    return indexed(genomes, both_strands=request.param), gene


def test_statuses_and_the_coverage_of_pieces(screen):
    index, gene = screen
    found = [(hit.genome, hit.status) for hit in index.align(gene, coverage=0.6)]
    statuses = ["exact", "variant", "partial", "contig_end"]
    pieces = [("g4", "split")] * 2 + [("g5", "split")] * 2
    assert found == [*((f"g{n}", status) for n, status in enumerate(statuses)), *pieces]
    assert [hit.genome for hit in index.align(gene, coverage=1)] == [
        "g0",
        "g1",
        *("g4", "g4", "g5", "g5"),
    ]
    assert "g1" not in {hit.genome for hit in index.align(gene, identity=1)}


def test_best_leaves_one_query_for_each_locus(screen):
    rows = run("align", "x.pbi", "genes.fa").stdout.splitlines()
    with patched({"_search.screening._MANY_HITS": 1}):
        best = screen[0].align_batch(
            panbwt.Sequences({"b": screen[1][:390], "a": screen[1]}), best=True
        )
    assert len(rows) == 1 + 2 * 8
    assert [hit.query for hit in best if hit.genome in ("g0", "g4")] == ["a"] * 3
    assert run("align", "x.pbi", "genes.fa", "--best").stdout.splitlines() == [rows[0], *rows[9:]]


def test_each_form_of_output(screen):
    def lines(*flags):
        return run("align", "x.pbi", "genes.fa", "--best", *flags).stdout.decode().splitlines()

    titles = "query genome sequence start end strand query_start query_end identity coverage score"
    cs = screen[0].align(screen[1])[1].cs
    assert lines()[0].split() == [*titles.split(), "status", "cs"]
    assert lines()[2] == f"gene g1 g1c0 300 700 - 0 400 0.9975 1.0000 795 variant {cs}".replace(
        " ", "\t"
    )
    paf = "gene 400 0 400 - g1c0 1000 300 700 399 400 255 NM:i:1 AS:i:795 cg:Z:400M cs:Z::399*"
    assert lines("--paf")[1].startswith(paf.replace(" ", "\t"))
    blast = "gene g1c0 99.750 400 1 0 1 400 700 301"
    assert lines("--blast")[1].split()[:10] == blast.split()
    assert lines("--fasta")[:2] == [
        ">g0c0:301-700 query=gene genome=g0 strand=+ status=exact identity=1.0000",
        screen[1],
    ]
    cells = lines("--matrix")[1].split("\t")
    assert cells[:3] + cells[4:] == [
        "gene",
        "1.0000",
        "0.9975",
        "1.0000 contig_end",
        *["1.0000 split"] * 2,
        "",
    ]
    run("align", "x.pbi", "genes.fa", "-o", "hits.tsv", "-t", 5)
    assert load("hits.tsv") == run("align", "x.pbi", "genes.fa", "-t", 1).stdout


@pytest.mark.parametrize("alphabet", ["letters", "dna"])
def test_a_degenerate_primer_is_found_and_with_a_mismatch_anywhere(alphabet):
    rng, primer = random.Random(2), "GTGYCAGCMGCCGCGGTN"
    sites = ["GTGCCAGCAGCCGCGGTA", "GTGTCAGCCGCCGCGGTC"]
    sites += [
        sites[0][:n] + "ACGT"["CGTA".index(sites[0][n])] + sites[0][n + 1 :] for n in (0, 9, 16)
    ]
    genomes = [[random_letters(rng, 500) + site + random_letters(rng, 500)] for site in sites]
    hits = indexed(genomes, alphabet=alphabet).align(primer)
    assert [(hit.start, hit.end) for hit in hits] == [(500, 518)] * 5
    assert [hit.status for hit in hits] == ["exact"] * 2 + ["variant"] * 3


def test_eighteen_matches_in_a_row_are_enough_wherever_they_are():
    rng = random.Random(3)
    gene, genomes = random_letters(rng, 200), []
    for start in 0, 91, 182:
        letters = list(gene)
        for place in [*range(start - 1, -1, -8), *range(start + 18, 200, 8)]:
            letters[place] = "ACGT"["CGTA".index(gene[place])]
        genomes.append([random_letters(rng, 99) + "".join(letters) + random_letters(rng, 99)])
    assert [hit.coverage for hit in indexed(genomes).align(gene)] == [1, 1, 1]


def test_a_run_of_n_is_no_evidence():
    rng = random.Random(4)
    text = random_letters(rng, 2000)
    assert indexed([[text]]).align("N" * 200 + text[900:914] + random_letters(rng, 40)) == []


def test_a_repetitive_query_is_named_and_the_others_are_answered():
    gene = random_letters(random.Random(5), 100)
    index = indexed([["AC" * 400 + gene]])
    queries = memory(["AC" * 900, gene], ["repeat", "gene"])
    limits = {"_search.local.WORK": 200_000, "_search.local.WORK_PER_LETTER": 0}
    with patched(limits), pytest.warns(UserWarning, match="'repeat' .* some hits are left out"):
        assert index.align_batch(queries)[-1].status == "exact"


def test_what_cannot_be_found_is_said():
    indexed([["GATTACA" * 9]])
    assert "under 18 letters" in warnings_of("align", "x.pbi", "-p", "GATTAC")[0]
    assert "protein" in warnings_of("align", "x.pbi", "-p", "MEFLPQ" * 9)[0]
    assert "share from 0 to 1" in refusal("align", "x.pbi", "-p", "A", "--identity", 80, status=2)
    panbwt.write_index(memory(["MEFLPQ" * 9]), "protein.pbi")
    assert "needs nucleotides" in refusal("align", "protein.pbi", "-p", "GATTACA" * 4)


def test_progress_counts_the_letters_of_the_queries():
    seen = []
    indexed([["GATTACA" * 9]]).align_batch(
        ["A" * 20, "C" * 30], progress=lambda *own: seen.append(own)
    )
    assert seen == [("align", 0, 50), ("align", 20, 50), ("align", 50, 50)]
