"""Files as people have them give the clean file's result, or one clear line."""

import bz2
import gzip
import lzma
import os
import re
import struct
import subprocess
import sys
import threading

import pytest
from helpers import (
    COMMAND,
    DNA_ORDER,
    bgzf,
    bwt_of,
    memory,
    patched,
    records_in,
    refusal,
    run,
    save,
    warnings_of,
    with_both_strands,
)
from known_answers import FMD
from samples import EXPECTED, FASTA, FASTQ, LINES, SEQUENCES, in_two

import panbwt
from panbwt._alphabet import LETTERS
from panbwt._runtime.threads import Pool
from panbwt._sequences.collection import Collection, sources_of

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


COMPRESSIONS = {
    "gzip": gzip.compress,
    "bgzf": bgzf,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstd.compress,
}
DISGUISES = {
    **COMPRESSIONS,
    **{f"two {name} members": in_two(compress) for name, compress in COMPRESSIONS.items()},
    "bgzf then gzip": lambda data: bgzf(data[:99]) + gzip.compress(data[99:]),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "clean": lambda data: data,
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "bom": lambda data: b"\xef\xbb\xbf" + data,
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-32": lambda data: data.decode().encode("utf-32"),
    "big-endian utf-32": lambda data: ("\ufeff" + data.decode()).encode("utf-32-be"),
    "hash comments": lambda data: b"# made from two runs\r\n\n#\t>1\n" * 300 + data,
    "padded gzip": lambda data: (
        gzip.compress(data[:99]) + bytes(40) + gzip.compress(data[99:]) + bytes(9)
    ),
    "gzip then bgzf": lambda data: gzip.compress(data[:99]) + bgzf(data[99:]),
    "utf-16 without bom": lambda data: data.decode().encode("utf-16-be"),
    "gzipped utf-16": lambda data: gzip.compress(data.decode().encode("utf-16")),
    "no final newline": lambda data: data[:-1],
    "blank lines": lambda data: b"\n \n" + data.replace(b"\n", b"\n\n\t\n"),
    "trailing blanks": lambda data: data.replace(b"\n", b" \t\n"),
    "lower case": lambda data: data.lower(),
    "comments": lambda data: b"; first\n" * 900 + data + b";last",
    "numbers after": lambda data: re.sub(rb"(?m)^([ACGTN]{5,})$", rb"\1\t 60", data),
    "numbers": lambda data: re.sub(rb"(?m)^([ACGTN]{5})", rb"   61 \1 ", data),
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("clean", [FASTA, FASTQ, LINES], ids=["fasta", "fastq", "lines"])
def test_same_result_as_the_clean_file(clean, disguise):
    path = save("misleading.fq.bz2", DISGUISES[disguise](clean))
    for size in 13, 1 << 20:
        with patched({"_sequences.blocks.BLOCK_SIZE": size, "_sequences.streams._CHUNK": size}):
            assert bytes(panbwt.build(path, path)) == EXPECTED


def test_odd_headers_keep_their_text():
    headers = ["a b|c>d", "größe 猫", "", "a", "a", "x" * 100_000]
    save("in.fa", "".join(f">{h}\r\nAC\r\n" for h in headers).encode())
    panbwt.write_parse("in.fa", "in.pbp")
    assert run("extract", "in.pbp").stdout.decode() == "".join(f">{h}\nAC\n" for h in headers)


def test_empty_records_keep_their_place():
    expected = bwt_of(["", "AC", "", ""])
    assert bytes(panbwt.build(save("a", b">a\n>b\nAC\n>c\n\n>d"))) == expected
    assert (
        bytes(panbwt.build(save("b", b"@a\n\n+\n\n@b\nA\nC\n+b\nI\nI\n@c\n+\n@d\n\n+"))) == expected
    )


def test_many_files_of_mixed_formats_from_a_list():
    files = [save(f"part {n}", [FASTA, gzip.compress(FASTQ), LINES][n % 3]) for n in range(1100)]
    save("list", b"\xef\xbb\xbf" + "\r\n".join(files[1:]).encode() + b"\r\n\r\n")
    limited = ["bash", "-c", 'ulimit -n 64; "$@"', "-", *COMMAND]
    subprocess.run(
        [*limited, "build", files[0], "--list", "list", "-t4", "-o", "x.rle"], check=True
    )
    assert list(panbwt.read("x.rle").invert()) == [s.encode() for s in SEQUENCES] * 1100


def test_pipes_and_process_substitution():
    assert run("build", "-", "-o", "-", input=gzip.compress(FASTA)).stdout == EXPECTED
    save("in.fa", FASTA)
    script = '"$@" build -r <(cat in.fa) <(gzip < in.fa) -o -'
    assert subprocess.check_output(["bash", "-c", script, "-", *COMMAND]) == EXPECTED


def test_progress_counts_the_bytes_of_the_files():
    paths, seen = [save("a", gzip.compress(FASTA * 50)), save("b", FASTA)], []
    panbwt.build(paths, progress=lambda stage, *done: stage == "parse" and seen.append(done))
    assert seen[-1] == (sum(map(os.path.getsize, paths)),) * 2


def test_alphabets():
    letters = ["MKV*", "ac-g.t?", "ACGU"]
    assert bytes(panbwt.build(memory(letters))) == bwt_of([s.upper() for s in letters])
    long = "acgtuRYN" * 9
    found = panbwt.build(save("in", f">x\n{long}\n".encode()), alphabet="dna", both_strands=True)
    assert bytes(found) == bwt_of(with_both_strands(["ACGTTNNN" * 9]), order=DNA_ORDER)


def test_text_keeps_every_byte():
    lines = [b">a $5\r", b"", bytes(range(1, 10)) + bytes(range(11, 256)), b"; $"]
    save("in.txt", b"\n".join(lines))
    run("build", "--alphabet", "text", "in.txt", "-o", "x.bwt")
    assert bytes(panbwt.read("x.bwt")) == bwt_of(lines, terminator=b"\0")
    assert run("invert", "x.bwt").stdout == b"\n".join(lines) + b"\n"
    run("verify", "x.bwt", "in.txt")
    arguments = "build", "--alphabet", "text", "in.txt", "-o", "y.bwt"
    assert "also in the text" in refusal(*arguments, "--terminator", "$")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (gzip.compress(b""), "empty"),
        (b">a\nAC\nA#T\n", "line 3: character '#' is not in the letters alphabet"),
        (b">a\r\n" + b"ACGT\r\n" * 50 + b"A\xc3\xa9", "line 52: character 0xc3"),
        (b">a\n" + (b"ACGT" * 15 + b"\n") * 9 + b"AC>b\nAC\n", "line 11: a '>' inside a sequence"),
        (b">a\nAC$\n", "line 2: character '$'"),
        (b"ACGT\n>b\nAC\n", "line 2: a FASTA header"),
        (b"@a\nACGT\n+\nII", "inside a FASTQ record"),
        (b"@a\nACGT\n", "inside a FASTQ record"),
        (b"@a\nACGT\n@b\nAC\n+\nII\n", "line 3: the FASTQ record before this line is cut short"),
        (b"@a\nAC\n+\nII@b\nAC\n+\nII\n", "line 4: more qualities than letters"),
        (b"@a\nAC\n+\nII\nAC\n", "line 5: a FASTQ record should start here"),
        (b">" + b"x" * 5_000_000, "line 1: a header or comment is longer than the limit"),
        (b"##fileformat=VCFv4.2\n", "a VCF file"),
        (bgzf(b"BAM\x01\0\0\0\0"), "a BAM file"),
        (b"@HD\tVN:1.6\n", "a SAM file"),
        (b"LOCUS       X 10 bp DNA\nORIGIN\n", "has no sequence"),
        (b"##gff-version 3\n", "no ##FASTA part"),
        (b"chr1\tsrc\tgene\t1\t9\t.\t+\t.\tID\n", "no ##FASTA part"),
        (b"\n<!DOCTYPE html>\n<html>", "an HTML page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        (bgzf(b"BCF\x02\x02\0\0"), "a BCF file"),
        (b"CRAM\x03\0name", "a CRAM file"),
        (b"ID   X56734; SV 1; linear; mRNA; STD; PLN; 1859 BP.\n", "has no sequence"),
        (b"S\tone\tACGT\nS\ttwo\tACGT\n", "this graph has no paths"),
        (b'<?xml version="1.0"?>\n<seq/>', "an XML file"),
        (b"GBZ \1\0\0\0", "vg paths -x X.gbz -F | panbwt build - -o X.rle"),
        (b"# by hand\nchr1\tsrc\tgene\t1\t9\t.\t+\t.\tID\n", "no ##FASTA part"),
        (b"# STOCKHOLM 1.0\none ACGT\n", "Stockholm"),
        (lzma.compress(FASTA, lzma.FORMAT_ALONE), ".lzma"),
        (b"RB\x02\0\x40\0\0\0", ".fmr"),
        (FMD[:100], "truncated"),
        (b"chrX\t100\t200\n", "a BED file"),
        (b"X 100 200 gene\n", "a BED file"),
        (b"r\t0\tX\t1\t60\t4M\t*\t0\t0\tACGT\tIIII\n", "a SAM file"),
        (b"sample\tcountry\nab\tFrance\n", "a table"),
        (b"sample,host\nab,human\n", "a table"),
        (b"chrX\t155270560\n", "a table"),
        (b"fwd\tGATTACA\tours\n", "a table"),
        (b"GATTACA\tTGTAATC\n", "a table"),
        (b"ACGT\nfwd\tGATTACA\n", "line 2: a tab between two words"),
        (b"a\tACGT\nb\tACGT\nc\tACXT\n", "line 3: 'X' is not a nucleotide"),
        (b"#\na\tACGT\nb\tACGT\nACGT\n", "line 4: this row is not just a name and a sequence"),
        (b"Sequence\nGATTACA\n", "its first line is a title"),
        (b"g1.fa\ng2.fa\n", "a list of paths"),
        (b"one.fasta\n", "a list of paths"),
        (b"genomes/one\n", "a list of paths"),
        (b"MN908947.3\n", "a list of accessions"),
        (b"GCF_000001405.40\n", "a list of accessions"),
        (b">r\n40 40 38\n12\n>s\n9 9\n", "qualities"),
        (b">r\n40\n", "qualities"),
        (b">a\nACGT\n>r\n40 40 38\n", "line 4: these numbers are not positions"),
        (b">a\nACGT\nX\t100\t200\n", "line 3: these numbers are not positions"),
        (b"ACGT\n1234\n", "line 2: these numbers are not positions"),
        (b"# SOLiD\n>r1\nT0120312\n", "colour space"),
        (b"@r1\nT01.0312\n+\nIIIIIII\n", "colour space"),
        (b"@r\nAC1\n+\nIII\n", "line 2: the digit '1'"),
        (b"#\n\n>a\nACGT\n7ACGT\n", "line 5: the digit '7'"),
        (b">a\nACGT\n# late\n", "line 3: character '#'"),
        (bgzf(FASTA)[:-28], "end marker is missing; if it is whole (bcl2fastq"),
        (gzip.compress(FASTA) + bgzf(FASTA)[:-28], "end marker is missing"),
        (bgzf(FASTA)[:-28] + gzip.compress(FASTA), "end marker is missing"),
        (gzip.compress(FASTA) + b"\x1f", "corrupt gzip"),
        (gzip.compress(FASTA) + b"XYZ" + gzip.compress(FASTA)[3:], "corrupt gzip"),
        (gzip.compress(FASTA) + b"rubbish" + gzip.compress(FASTA), "corrupt gzip"),
        (FASTA.decode().encode("utf-16")[:-1], "corrupt UTF-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(data, words):
    save("bad", data)
    for inputs, reference in ("bad", None), (memory(["A"]), "bad"):
        for size in 40 + len(data) // 9, 1 << 21:
            with (
                patched({"_sequences.blocks.BLOCK_SIZE": size}),
                pytest.raises(panbwt.Error) as error,
            ):
                panbwt.build(inputs, reference)
            assert str(error.value).startswith("bad")
            assert words in str(error.value)


@pytest.mark.parametrize("kind", COMPRESSIONS)
def test_damaged_compression(kind):
    first, second = COMPRESSIONS[kind](FASTA), COMPRESSIONS[kind](FASTA)
    for data in first[:-9], first + second[:30], first + b"X" + second[1:]:
        with pytest.raises(panbwt.Error, match=f"bad: (truncated|corrupt) {kind}"):
            panbwt.build(save("bad", data))


def test_paths_are_checked_first():
    os.mkfifo("never")  # reading this would hang
    os.mkdir("folder")
    assert "gone: No such file" in refusal("build", "never", "gone", "-o", "x")
    assert "this folder has no sequence file" in refusal("build", "never", "folder", "-o", "x")
    assert "folder does not exist" in refusal("build", "never", "-o", "gone/x")
    assert "a\\nb: No such file" in refusal("build", "a\nb", "-o", "x")


@pytest.mark.parametrize(
    "arguments",
    [
        ["build", "in.fa"],
        ["build", "-o", "x"],
        ["build", "in.fa", "-o", "x", "-k", "0"],
        ["build", "in.fa", "-o", "x", "-k", "251"],
        ["build", "in.fa", "-o", "x", "--terminator", "A"],
        ["build", "in.fa", "-o", "x", "--terminator", "300"],
        ["build", "in.fa", "-o", "x.fmd", "--alphabet", "letters"],
        ["build", "in.fa", "-o", "-", "--sa-samples"],
        ["build", "in.fa", "-o", "x", "--stats", "x"],
        ["build", "-", "-r", "-", "-o", "x"],
        ["build", "in.fa", "-o", "x", "-t", "1025"],
        ["build", "in.fa", "-o", "x", "--concatenate", "--both-strands"],
        ["build", "in.fa", "-o", "x", "--alphabet", "text", "--both-strands"],
        ["build", "in.fa", "-o", "x", "--basename", "y"],
        ["build", "in.fa", "-o", "x.fmd", "--terminator", "0"],
        ["build", "in.fa", "-o", "x.fmr"],
        ["build", "in.fa", "-o", "x.bwt.lzma"],
        ["frobnicate"],
    ],
    ids=" ".join,
)
def test_usage_errors(arguments):
    save("in.fa", FASTA)
    refusal(*arguments, status=2)
    assert os.listdir() == ["in.fa"]


def test_rulers_and_position_numbers_are_dropped():
    data = b">a\n        10         20\nGATTACAGAT\tTACA 14\n>b\n  1 gatt aca\n"
    assert records_in(save("in", data)) == [("a", "GATTACAGATTACA"), ("b", "GATTACA")]
    assert records_in(memory(["1 gatt aca\n8 cc"])) == [("seq1", "GATTACACC")]
    assert records_in(save("in", b"1 gatt aca\nMKV LAA 6\n")) == [
        ("seq1", "GATTACA"),
        ("seq2", "MKVLAA"),
    ]
    for wrong in "chr1", "10", "X 100 200":
        with pytest.raises(panbwt.Error, match="in memory, record 2"):
            panbwt.build(memory(["A", wrong]))


@pytest.mark.parametrize(
    "table",
    [
        b"fwd1\tGATTACA\nrev1\tTGTAAYC\n",
        b"\xef\xbb\xbfName,Sequence (5'-3'),\r\nfwd1,gat tac a,\r\n,,\r\nrev1,TGTAAYC,",
        b'"name";"primer"\r"fwd1";"GATTACA"\r"rev1";"TGTAAYC"\r',
        b"#name sequence\nfwd1  GATTACA\n# second\nrev1 TGTAAYC\n",
        gzip.compress("fwd1\tGATTACA\t\nrev1\tTGTAAYC\t\n".encode("utf-16")),
    ],
    ids=range(5),
)
def test_a_table_of_names_and_sequences(table):
    assert records_in(save("primers", table)) == [("fwd1", "GATTACA"), ("rev1", "TGTAAYC")]


def test_bytes_after_gzip_data_get_a_warning():
    razf = b"\x1f\x8b\x08\x04\0\0\0\0\0\x03\x07\0RAZF\x01\x80\0" + gzip.compress(FASTA)[10:]
    save("in", razf + struct.pack(">IQQ", 0, len(FASTA), len(razf))[3:] + b"\x01")
    with pytest.warns(UserWarning, match=r"in: \d+ trailing bytes"):
        assert bytes(panbwt.build("in")) == EXPECTED
    save("in", gzip.compress(FASTA) + b"signed by the archive")
    said = warnings_of("build", "-q", "-r", "in", "in", "-o", "x")
    assert said == ["in: 21 trailing bytes are not gzip data, and were ignored"]


def test_greps_separator_gets_a_warning():
    save("in", b">a\nAC--\n>b\nACGT\n--\n>c\nGG\n--\n")
    for size in 5, 1000:
        with patched({"_sequences.blocks.BLOCK_SIZE": size}), pytest.warns() as said:
            assert bytes(panbwt.build("in")) == bwt_of(["AC--", "ACGT--", "GG--"])
        assert [str(warning.message)[:16] for warning in said] == ["in, line 5: '--'"]


def test_the_limit_on_lines_before_the_first_sequence():
    with patched({"_sequences.sniff.PROLOGUE_LIMIT": 1 << 20}):
        assert bytes(panbwt.build(save("in", b";\n" * 500_000 + FASTA))) == EXPECTED
        with pytest.raises(panbwt.Error, match="no sequence in the first 1 MiB"):
            panbwt.build(save("in", b";\n" * 600_000 + FASTA))


def test_reading_runs_only_so_far_ahead():
    """While the first block is held up, later files are not read into memory without limit."""
    paths = [save(f"{n}", b"N" * 100 if n == 0 else b"A" * 100) for n in range(60)]
    read, too_many = [], threading.Event()

    def work(block):
        if b"N" in block.text.tobytes():
            too_many.wait(0.5)
            return len(read)
        read.append(block)
        if len(read) > 30:
            too_many.set()

    results = Collection(sources_of(paths, LETTERS), LETTERS).map(work, Pool(3))
    assert next(filter(None, results)) <= 1 + 2 * 3 + 2  # an empty block opens the first file
