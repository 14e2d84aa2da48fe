"""No genome is read twice, and none is dropped on a guess."""

import gzip
import os
import warnings

import pytest
from annotations import genbank
from helpers import bwt_of, fasta, records_in, run, save
from samples import bases, fill, packed, tar, vcf

import panbwt

A, B, C = (bases(seed, 1200) for seed in "abc")
KINDS = "folder", "zip", "tar"


def record(header, letters):
    return f">{header}\n{letters}\n".encode()


def read(inputs, **options):
    """The letters of each record, and all the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        records = records_in(inputs, name_by_file=True, **options)
    return [letters for _, letters in records], "\n".join(str(own.message) for own in caught)


BY_PRODUCTS = {
    "a hidden file": {".ipynb_checkpoints/a-checkpoint.fna": "x", "s/.a.fna": "x"},
    "a backup": {"a.fna~": "x", "a.fna.bak": "x"},
    "a file of genes or RNA": {
        "s/cds_from_genomic.fna": "x",
        "s/rna.fna": "x",
        "s/1.fna": "lcl|NZ_A1.1_cds_WP_1.1_1 [gene=abc]",
        "s/2.fna": "XM_000001.1 PREDICTED: a gene",
        "s/3.fna": "YAL001C_mRNA cdna chromosome:R64-1-1:I:1:9:-1",
        "s/4.fna": "contig_1 # 3 # 302 # -1 # ID=1_1",
        "s/5.ffn": "x",
        "s/S288c.cds.fa": "x",
    },
    "a working file": {
        "s/before_rr.fasta": "x",
        "s/contigs.fasta": "x",
        "s/K55/scaffolds.fasta": "x",
        "s/assembly_graph.fastg": "EDGE_1_length_200_cov_1;",
        "s/intermediate_contigs/k21.contigs.fa": "x",
        "s/x.unassembled.fasta": "x",
    },
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("reason", BY_PRODUCTS)
def test_by_products_are_skipped_and_counted_unless_they_are_chosen(kind, reason):
    extra = {name: record(header, bases(name)) for name, header in BY_PRODUCTS[reason].items()}
    path = packed(kind, extra | {"a.fna": record("a", A), "s/scaffolds.fasta": record("b", B)})
    letters, said = read(path)
    assert letters == [A, B]
    assert f"skipped, each as {reason}" in said
    assert reason == "a backup" or f"{len(extra)} members are skipped" in said
    letters, said = read(path, members="*")
    assert len(letters) == 2 + len(extra)
    assert f"are read that look like {reason}" in said


def test_a_name_alone_does_not_make_a_working_file():
    files = {"K12/contigs.fasta": record("a", A), "K88/scaffolds.fasta": record("b", B)}
    assert read(fill("g", files)) == ([A, B], "")


def test_genes_are_read_if_there_is_nothing_else_and_as_queries():
    assert read(fill("g", {"a.ffn": record("a", A), "b.ffn": record("b", B)})) == ([A, B], "")
    fill("g", {"c.fa": record("c", A[:50])})
    assert run("count", "records.pbi", "g").stdout == b"a\t1\nb\t1\nc\t1\n"


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_one_file_is_read_once(link):
    fill("g", {"b.fna": record("b", B), "c.fna": record("c", C)})
    link(os.path.abspath("g/b.fna"), "g/a.fna" if link is os.symlink else "g/z.fna")
    letters, said = read("g")
    assert letters == [B, C]
    assert "is the same file as g/b.fna" in said
    assert read(["g", "g/c.fna", "g"])[0] == [B, C]


@pytest.mark.parametrize("kind", KINDS)
def test_a_member_gives_way_only_if_all_its_letters_are_the_same(kind):
    other = A[:-1] + ("C" if A[-1] == "A" else "A")
    files = {
        "a.fna": record("c", A),
        "a.fna.gz": gzip.compress(record("c", A.lower())),
        "b.gbk": genbank([("c", other)]),
        "x/c.fna": record("c", B),
        "x/c.gbk": genbank([("c", B), ("plasmid", C)]),
    }
    letters, said = read(packed(kind, files))
    assert letters == [A, other, B, B, C]
    assert "a.fna.gz is another form of a.fna" in said
    assert "x/c.fna and x/c.gbk may be one genome" in said


def test_in_a_pipe_too():
    files = {"a.fna": record("c", A), "a.gbk": genbank([("c", A)]), "a.ffn": record("g", A[:99])}
    files |= {"b.gbk": genbank([("c", A[:-1])])}
    assert run("build", "-", "-o", "-", input=tar(files)).stdout == bwt_of([A, A[:-1]])


@pytest.mark.parametrize("both_strands", [False, True])
def test_identical_genomes_are_kept_and_a_few_are_named(both_strands):
    files = {
        f"{n}{copy}.fa": fasta([bases(n), A][::step])
        for n in range(5)
        for copy, step in (("a", 1), ("b", -1))
    }
    files["near.fa"] = fasta([bases(0), A[:600] + A[601] + A[600] + A[602:-1] + "N"])
    letters, said = read(fill("g", files), both_strands=both_strands)
    assert len(letters) == 22
    assert said.startswith("5 genomes have the same letters as another: '0b' as '0a', '1b' as '1a'")
    assert "'4b'" not in said


def test_reads_among_assemblies_are_named():
    fill("g", {"a.fa": record("a", A), "r_1.fq": b"@r\nGATTACA\n+\nIIIIIII\n"})
    assert (
        "1 member has reads among assemblies, and each counts as a genome: r_1.fq" in read("g")[1]
    )


@pytest.mark.parametrize(
    "parts",
    [
        {"chr1.fna": "x", "chr2.fna": "y"},
        {"H.dna.chromosome.X.fa": "x", "H.dna.chromosome.MT.fa": "y"},
        {"NC_1.fna": "NC_1 E. coli, complete genome", "NC_2.fna": "NC_2 E. coli plasmid F"},
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_a_file_for_each_chromosome(parts, kind):
    files = {
        f"data/{genome}/{name}": record(header, bases(genome + name))
        for genome in ("one", "two")
        for name, header in parts.items()
    }
    path = packed(kind, files | {"data/whole.fa": record("w", A)})
    assert "look like parts of one genome" in read(path)[1]
    assert read(path, genome_per_folder=True)[1] == ""
    index = panbwt.Index.open("records.pbi")
    assert index.genomes == ["one", "two", "whole"]
    assert index.sequence_genomes.tolist() == [0, 0, 1, 1, 2]


def test_a_folder_of_variants():
    save("ref.fa", fasta(["GATTACA"], name="c"))
    calls = {
        f"{s}.vcf": vcf([("c0", n, "T", "C", "1")], s, ["c0"]) for n, s in ((2, "a"), (3, "b"))
    }
    assert read(fill("g", calls), reference="ref.fa") == (["GACTACA", "GATCACA"], "")
    letters, said = read(fill("g", {"x.fa": fasta([A])}), reference="ref.fa")
    assert letters == [A]
    assert "each as a file of variants: a.vcf, b.vcf" in said


def test_members_on_a_parse_is_not_ignored_in_silence():
    panbwt.write_parse(save("a.fa", fasta([A])), "a.pbp")
    assert "a.pbp: all of it is read" in read("a.pbp", members="b*")[1]


def test_the_table_of_genomes():
    files = {
        "a.fa": fasta([A, "AC"], name="a"),
        "pan.fa": record("s#1#c", B) + record("s#2#c", "GG"),
    }
    fill("g", files | {"a.ffn": fasta([C]), "README": b"Hello, you.\n", ".a.fa": fasta([A])})
    done = run("genomes", "g", "--both-strands")
    rows = [["a", "2", "1202"], ["s#1", "1", "1200"], ["s#2", "1", "2"]]

    def table(*sources):
        lines = [["genome", "sequences", "letters", "source"]]
        lines += [[*row, source] for row, source in zip(rows, sources, strict=True)]
        return "".join("\t".join(line) + "\n" for line in lines).encode()

    assert done.stdout == table("g/a.fa", "g/pan.fa", "g/pan.fa")
    assert [line.split(": ", 3)[3] for line in done.stderr.decode().splitlines()] == [
        ".a.fa is skipped: a hidden file",
        "README is skipped: not a sequence file",
        "a.ffn is skipped: a file of genes or RNA",
    ]
    for command, path in ("parse", "x.pbp"), ("index", "x.pbi"):
        summary = run(command, "g", "--both-strands", "-o", path, "-v").stderr.decode().split()
        assert run("genomes", path).stdout == table(path, path, path)
    info = dict(line.split("\t") for line in run("info", "x.pbi").stdout.decode().splitlines())
    for key in "genomes", "sequences", "letters":
        assert summary[summary.index(key, -40) + 1].replace(",", "") == info[key]
    assert panbwt.write_bwt("g/pan.fa", "x.rle").genomes == 2
