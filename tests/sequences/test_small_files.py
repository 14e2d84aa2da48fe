"""Small FASTA files are read whole, and FASTQ on all threads. Neither may show in any result."""

import gzip
import io
import os
import random

import pytest
from helpers import (
    bgzf,
    divsufsort_bwt,
    fasta,
    patched,
    random_letters,
    refusal,
    run,
    save,
    warnings_of,
    with_both_strands,
)

import panbwt
from panbwt._sequences import files, small_files
from panbwt._sequences.cutting import Cutter


def many_files(count=60):
    """Give each file's sequences. Some files are gzipped, and some have no final line end."""
    rng, genomes = random.Random(1), []
    os.mkdir("all")
    for number in range(count):
        genomes.append([random_letters(rng, rng.randint(5, 300)) for _ in range(number % 3 + 1)])
        text = fasta(genomes[-1], rng.choice([40, 70]), f"g{number}.")[: -(number % 2) or None]
        save(f"all/{number:03}.fa", gzip.compress(text) if number % 5 < 2 else text)
    return genomes


@pytest.mark.parametrize("both_strands", [False, True])
@pytest.mark.parametrize("tiny", [0, 250, 10**6])
def test_files_that_share_a_block_stay_genomes_of_their_own(tiny, both_strands):
    genomes = many_files()
    sequences = [sequence for genome in genomes for sequence in genome]
    save("middle.fq", b"@r\nGATTACA\n+\nIIIIIII\n")
    inputs, expected = ["all", "middle.fq", "all/000.fa"], [*sequences[1:], "GATTACA", sequences[0]]
    sizes = {"_sequences.small_files.TINY": tiny, "_sequences.blocks.BLOCK_SIZE": 2000}
    with patched(sizes), pytest.warns(UserWarning, match="1 member is skipped"):
        bwt = panbwt.build(inputs, both_strands=both_strands, threads=3)
    assert bytes(bwt) == divsufsort_bwt(with_both_strands(expected) if both_strands else expected)
    rows = [row.split()[:3] for row in run("genomes", "all").stdout.decode().splitlines()[1:]]
    assert rows == [[f"{n:03}", str(len(g)), str(len("".join(g)))] for n, g in enumerate(genomes)]


def test_a_small_file_is_opened_once_to_be_judged_and_once_to_be_read(monkeypatch):
    many_files()
    read, opened = small_files.read_files, []
    monkeypatch.setattr(files, "open_stream", None)
    monkeypatch.setattr(
        small_files, "read_files", lambda paths, sizes: opened.append(paths) or read(paths, sizes)
    )
    panbwt.write_parse("all", "x.pbp", panbwt.Sequences(["ACGT"]))
    assert opened == [[f"all/{number:03}.fa" for number in range(60)]]


def test_a_message_names_the_file_and_its_line():
    many_files()
    save("all/030.fa", b">a\nACGT\n--\n>b\nACGT\n")
    assert warnings_of("build", "all", "-o", "x")[0].startswith("all/030.fa, line 3: '--' is read")
    save("all/030.fa", gzip.compress(b">a\nACGT\nAC_GT\n"))
    assert "all/030.fa, line 3: character '_'" in refusal("build", "all", "-o", "x")


def test_gzip_that_is_not_what_its_end_says():
    member = gzip.compress(b">a\nGATTACA\n")
    assert bytes(panbwt.build(save("two", member * 2))) == divsufsort_bwt(["GATTACA"] * 2)
    damaged = member[:-8] + bytes([member[-8] ^ 1]) + member[-7:]
    assert "corrupt gzip" in refusal("build", save("damaged", damaged), "-o", "x")
    unmarked = bgzf(b">a\nGATTACA\n")[:-28]
    assert "end marker is missing" in refusal("build", save("cut", unmarked), "-o", "x")


def test_queries_in_one_block_are_named_by_their_own_files():
    panbwt.write_index(panbwt.Sequences(["GATTACAGG"]), "x.pbi")
    paths = save("a.fa", b">q\nGATT\n>\nTTAC\n"), save("b.fa", b">\nACAG\n")
    rows = run("count", "x.pbi", *paths, "--name-by-file").stdout.split()
    assert rows[::2] == [b"a#q", b"a#seq2", b"b#seq1"]


def fastq(reads, wrapped):
    """Every quality line looks like a header or a separator."""
    out = io.StringIO()
    for number, read in enumerate(reads):
        half = len(read) // 2 if number in wrapped else len(read)
        qualities = ("@" * half, "+" * (len(read) - half))
        lines = f"@r{number}", read[:half], read[half:], "+", *qualities
        out.write("".join(line + "\n" for line in lines if line))
    return out.getvalue().encode()


@pytest.mark.parametrize("wrapped", [(), (50, 51, 120), range(200)])
def test_fastq_of_four_lines_is_scanned_by_any_thread(wrapped, monkeypatch):
    rng, scan, calls = random.Random(2), Cutter.scan_records, []
    reads = [random_letters(rng, 2 * rng.randint(2, 30)) for _ in range(200)]
    monkeypatch.setattr(Cutter, "scan_records", lambda *own: calls.append(1) or scan(*own))
    with patched({"_sequences.blocks.BLOCK_SIZE": 500}):
        bwt = panbwt.build(save("in.fq", fastq(reads, wrapped)), threads=3)
    assert bytes(bwt) == divsufsort_bwt(reads)
    assert (len(calls) > 8) == (len(wrapped) < 200)


def test_a_blank_among_the_qualities_does_not_pass_for_one():
    records = [b"@r\nACGTA\n+\nIIIII\n"] * 40
    for place in range(12):  # One of these places is the end of a block.
        save("in.fq", b"".join([*records[:place], b"@r\nACGTA\n+\nII II\n", *records]))
        with patched({"_sequences.blocks.BLOCK_SIZE": 100}), pytest.raises(panbwt.Error):
            panbwt.build("in.fq")
