"""Files as people have them give the clean file's result, or one clear line."""

import bz2
import gzip
import lzma
import os
import random
import re
import struct
import subprocess
import sys
import zlib

import pytest
from helpers import (
    COMMAND,
    DNA_ORDER,
    bwt_of,
    fasta,
    genomes,
    memory,
    patched,
    refusal,
    run,
    save,
    with_both_strands,
)
from hypothesis import given
from hypothesis import strategies as st

import panbwt
from panbwt._alphabet import LETTERS
from panbwt._sequences.collection import Collection, sources_of

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SEQUENCES = ["N" * 70, *genomes(4, count=3, size=200)[1], "AC"]
EXPECTED = bwt_of(SEQUENCES)
FASTA = fasta(SEQUENCES)
FASTQ = "".join(f"@r\n{s}\n+\n{('@>+;I' * 99)[: len(s)]}\n" for s in SEQUENCES).encode()
LINES = "".join(s + "\n" for s in SEQUENCES).encode()


def bgzf(data):
    def member(part):
        body = zlib.compress(part, wbits=-15)
        header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
        return header + body + struct.pack("<II", zlib.crc32(part), len(part))

    return b"".join(member(data[i : i + 100]) for i in range(0, len(data), 100)) + member(b"")


def in_two(compress):
    return lambda data: compress(data[:99]) + compress(data[99:])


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
    "utf-16 without bom": lambda data: data.decode().encode("utf-16-be"),
    "gzipped utf-16": lambda data: gzip.compress(data.decode().encode("utf-16")),
    "no final newline": lambda data: data[:-1],
    "blank lines": lambda data: b"\n \n" + data.replace(b"\n", b"\n\n\t\n"),
    "trailing blanks": lambda data: data.replace(b"\n", b" \t\n"),
    "lower case": lambda data: data.lower(),
    "comments": lambda data: b"; first\n" * 900 + data + b";last",
    "numbers": lambda data: re.sub(rb"(?m)^([ACGTN]{5})", rb"   61 \1 ", data),
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("clean", [FASTA, FASTQ, LINES], ids=["fasta", "fastq", "lines"])
def test_same_result_as_the_clean_file(clean, disguise):
    path = save("misleading.fq.bz2", DISGUISES[disguise](clean))
    for size in 13, 1 << 20:
        with patched({"_sequences.blocks.BLOCK_SIZE": size}):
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
        (b"LOCUS       X 10 bp DNA\nORIGIN\n", "a GenBank file"),
        (b"##gff-version 3\n", "a GFF"),
        (b"chr1\tsrc\tgene\t1\t9\t.\t+\t.\tID\n", "a GFF"),
        (b"\n<!DOCTYPE html>\n<html>", "an HTML page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        (bgzf(FASTA)[:-28], "truncated bgzf"),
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
    assert "folder: is a directory" in refusal("build", "never", "folder", "-o", "x")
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
        ["frobnicate"],
    ],
    ids=" ".join,
)
def test_usage_errors(arguments):
    save("in.fa", FASTA)
    refusal(*arguments, status=2)
    assert os.listdir() == ["in.fa"]


def model_reader(data):
    """FASTA or lines by the rules in docs/input.md; None if they refuse it."""
    lines = [line.strip(b" \t\f\v") for line in re.split(rb"\r\n|\r|\n", data)]
    lines = [line for line in lines if line and not line.startswith(b";")]
    records = []
    for line in lines:
        if line.startswith(b">") or not lines[0].startswith(b">"):
            records.append(b"")
        if not (line.startswith(b">") and lines[0].startswith(b">")):
            records[-1] += line.upper().translate(None, b" \t\f\v0123456789")
    valid = records and all(re.fullmatch(rb"[A-Z*.?-]*", record) for record in records)
    return records if valid else None


PIECES = [
    b"\n",
    b"\n",
    b"\r\n",
    b"\r",
    b"\n>",
    b"\n;",
    b" ",
    b"7",
    b"-",
    b"ac",
    b"ACGTN" * 7,
    b"Z" * 31,
]


@given(st.integers(0, 2**32), st.integers(1, 200), st.booleans())
def test_fuzz_against_a_model(seed, block_size, compress):
    rng = random.Random(seed)
    pieces = rng.choices(PIECES, k=rng.randint(1, 60))
    if rng.random() < 0.3:
        pieces.insert(
            rng.randint(1, len(pieces)), rng.choice([b">", b"[", b"`", b"{", b"@", b"\xc1"])
        )
    data = rng.choice([b">x\n", b">x\n", b"AC"]) + b"".join(pieces)
    data = re.sub(rb"([>;][^\r\n]{40})[^\r\n]*", rb"\1", data)
    path, expected = save("in", gzip.compress(data) if compress else data), model_reader(data)
    # With so low a limit, long sequence lines are cut in the middle.
    with patched(
        {"_sequences.blocks.BLOCK_SIZE": block_size, "_sequences.cutting.HEADER_LIMIT": 48}
    ):
        if expected is None:
            with pytest.raises(panbwt.Error, match=r"in, line \d+"):
                panbwt.build(path)
        else:
            assert bytes(panbwt.build(path)) == bwt_of(expected)


@pytest.mark.parametrize("width", [31, 32, 33, 60, 64, 65, 100, 255, 256, 257, 700])
def test_any_byte_in_evenly_wrapped_lines(width):
    rng = random.Random(width)
    lines = [bytes(rng.choices(b"ACGTNacgtn", k=width)) for _ in range(5)]
    for byte in set(range(256)) - {ord(";"), ord(">")}:
        at = rng.choice([0, width - 1, rng.randrange(width)])
        odd = lines[3][:at] + bytes([byte]) + lines[3][at + 1 :]
        data = b"\n".join([b">a", *lines[:3], odd, lines[4], b">" + lines[0][1:], *lines])
        collection, expected = Collection(sources_of(save("in", data)), LETTERS), model_reader(data)
        if expected is None:
            with pytest.raises(panbwt.Error, match=r"in, line 5|not a sequence file"):
                list(collection.blocks())
        else:
            text = b"".join(block.text.tobytes() for block in collection.blocks())
            assert text.split(b"\1")[1:] == expected


@given(st.integers(0, 2**32), st.integers(1, 300))
def test_fuzz_with_damage_gives_a_bwt_or_an_error(seed, block_size):
    rng = random.Random(seed)
    data = bytearray(rng.choice(list(DISGUISES.values()))(rng.choice([FASTA, FASTQ, LINES])))
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data[at : at + rng.randint(0, 9)] = rng.randbytes(rng.randint(0, 2))
    outcomes = []
    for size in block_size, 1 << 20:
        with patched({"_sequences.blocks.BLOCK_SIZE": size}):
            try:
                outcomes.append(bytes(panbwt.build(save("in", data))))
            except panbwt.Error:
                outcomes.append(None)
    assert outcomes[0] == outcomes[1]
