"""An empty answer that has a known cause says so, and one query does not end a batch."""

import warnings

import pytest
from helpers import fasta, load, memory, patched, reverse_complement, run, save, warnings_of
from indexes import indexed
from samples import bases, fill

import panbwt

LEFT, GENE, RIGHT = (bases(seed, 200) for seed in range(3))
GENOME = LEFT + GENE + RIGHT


def said_by(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(own.message) for own in caught]


@pytest.mark.parametrize("method", ["count_batch", "locate_batch", "count_matrix", "alleles_batch"])
@pytest.mark.parametrize(
    ("genome", "both_strands", "query", "words"),
    [
        (GENOME, False, reverse_complement(GENE), "has one strand"),
        (GENOME, True, "-".join(GENE), "ungap=True drops them"),
        ("-".join(GENOME), True, GENE, "index again with ungap=True"),
        (GENOME + "N", True, GENE[:9] + "N" + GENE[10:19], "a query has N"),
        (GENOME, True, GENE[:9] + "R" + GENE[10:19], "a query has R"),
        (GENOME, True, "MKVLEPQQILFDRSWY", "a query is a protein"),
        (GENOME.replace("T", "U"), True, GENE, "this index has RNA"),
    ],
    ids=range(7),
)
@pytest.mark.filterwarnings("ignore:the input has")
def test_each_cause_is_named_once(method, genome, both_strands, query, words):
    index = indexed([genome], both_strands=both_strands)
    (said,) = said_by(lambda: getattr(index, method)([query] * 3))
    assert words in said


def test_nothing_is_said_without_a_cause():
    index = indexed([GENOME + "N"])
    assert said_by(lambda: index.count_batch([GENE, bases(9), GENOME[-9:] + "N"])) == []
    assert said_by(lambda: index.alleles(GENE)) == []


def test_rna_is_found():
    index = indexed([GENOME], both_strands=True)
    with pytest.warns(match="U is read as T"):
        assert index.count(GENE.replace("T", "U")) == 1


def test_queries_with_one_name():
    indexed([GENOME], both_strands=True)
    fill("schema", {"x.fa": fasta([LEFT]), "y.fa": fasta([GENE])})
    (said,) = warnings_of("alleles", "x.pbi", "schema")
    assert "several queries are named 's0'" in said
    done = run("count", "x.pbi", "schema", "--name-by-file")
    assert (done.stdout, done.stderr) == (b"x#s0\t1\ny#s0\t1\n", b"")


def test_a_gene_in_two_parts_is_not_absent_in_silence():
    index = indexed([GENE[100:] + LEFT + GENE[:100]], both_strands=True)
    with pytest.warns(match="looks for whole genes only"):
        assert index.alleles(GENE) == []


@pytest.mark.parametrize("turn", [str, reverse_complement])
@pytest.mark.parametrize("cut", [LEFT + GENE[:-6], GENE[6:] + RIGHT])
def test_a_locus_that_a_contigs_end_cuts_is_marked(turn, cut):
    flush, deleted = GENE, LEFT + GENE[:-6] + "N" * 9
    sequences = [turn(cut), flush[:99] + flush[105:], deleted]
    panbwt.write_index(memory(sequences, ["a#1#c", "b#1#c", "c#1#c"]), "x.pbi", both_strands=True)

    def rows(*flags):
        printed = run("alleles", "x.pbi", "-p", GENE, *flags).stdout.decode()
        return [line.split("\t") for line in printed.splitlines()]

    assert rows("--matrix", "--mark-cut")[1][1:] == ["6*", "6", "6"]
    assert [row[4] for row in rows("--by-genome", "--mark-cut")] == ["1", "0", "0"]
    assert [row[-1] == "ce:i:1" for row in rows("--paf")] == [True, False, False]
    marked = rows("--mark-cut")
    assert [row[:5] for row in marked] == rows()
    assert sorted(row[5] for row in marked) == ["0", "0", "1"]
    with pytest.warns(match="a contig's end cuts a locus"):
        alleles = panbwt.Index.open("x.pbi").alleles(GENE)
    assert [hit.name for allele in alleles for hit in allele.cut_loci] == ["a#1#c"]


def test_paf_has_only_bases_in_cs():
    indexed([GENOME.replace(GENE, GENE[:9] + "R" + GENE[10:])], both_strands=True)
    printed = run("alleles", "x.pbi", "-p", GENE, "--paf").stdout.decode()
    assert printed.endswith(f"cs:Z::9*n{GENE[9].lower()}:190\n")


def test_a_query_past_a_limit_is_named_and_the_others_are_answered():
    index = indexed([GENOME, "ACG" * 20_000], both_strands=True)
    save("q.fa", fasta([LEFT, "ACGT", GENE, "AC"]))
    done = run("alleles", "x.pbi", "q.fa", "--edits", 2, "--matrix", status=1)
    assert done.stdout == b"query\tsequences\ns0\t0\ns2\t0\n"
    assert b"'s1' may have at most" in done.stderr
    assert b"'s3' may have at most" in done.stderr
    # The walk in the index is short here. It is the choice among the places that takes the work.
    with (
        patched({"_search.alleles.MOST_WORK": 2 * 10**7}),
        pytest.raises(panbwt.Error, match="'seq1' takes more than the limit of work") as error,
    ):
        index.alleles_batch(["ACG" * 14, GENE])
    assert error.value.answers == [None, index.alleles(GENE)]


def test_matches_with_n_are_noted_and_can_be_left_out():
    a, b = "AG" + "N" * 28 + "GA" + GENE + "C", "CG" + "N" * 28 + "GCC" + GENE + "G"
    inputs = save("a.fa", fasta([a])), save("b.fa", fasta([b]))
    with pytest.warns(match="1 multi-MUM has N"):
        assert panbwt.write_mums(inputs, "x").matches == 2
    assert panbwt.write_mums(inputs, "x", skip_n=True).matches == 1
    assert load("x.mums") == b"200\t32,33\t+,+\n"
