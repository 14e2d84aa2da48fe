"""The scanner against a model of it, and against itself at other block sizes."""

import bz2
import gzip
import lzma
import random
import re
import warnings

import pytest
from helpers import (
    bgzf,
    bwt_of,
    memory,
    patched,
    save,
)
from hypothesis import given
from hypothesis import strategies as st
from samples import EXPECTED, FASTA, FASTQ, in_two

import panbwt
from panbwt._alphabet import LETTERS
from panbwt._sequences.collection import Collection, sources_of


def not_a_sequence(line, in_fasta):
    if re.search(rb"[^\s\d]\d|\d[^\s\d]", line):
        return True
    if re.fullmatch(rb"[\s\d]+", line):
        numbers = list(map(int, line.split()))
        return not in_fasta or numbers != sorted(set(numbers))
    return re.search(rb"\d\s+\d", line) or (
        not in_fasta and re.search(rb"[^\s\d]\s*\t\s*[^\s\d]", line)
    )


def model_reader(data):
    """FASTA or lines by the rules in docs/input.md; None if they refuse it."""
    lines = [line.strip(b" \t\f\v") for line in re.split(rb"\r\n|\r|\n", data)]
    lines = [line for line in lines if line and not line.startswith(b";")]
    records = []
    for line in lines:
        if line.startswith(b">") or not lines[0].startswith(b">"):
            records.append(b"")
        if not (line.startswith(b">") and lines[0].startswith(b">")):
            if not_a_sequence(line, lines[0].startswith(b">")):
                return None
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
    b" 7 A",
    b"-",
    b"ac",
    b"ACGTN" * 7,
    b"Z" * 31,
]


@pytest.mark.filterwarnings("ignore:.*'--'")
@given(st.integers(0, 2**32), st.integers(1, 200), st.booleans())
def test_fuzz_against_a_model(seed, block_size, compress):
    rng = random.Random(seed)
    pieces = rng.choices(PIECES, k=rng.randint(1, 60))
    if rng.random() < 0.3:
        pieces.insert(
            rng.randint(1, len(pieces)),
            rng.choice([b"7", b"7", b">", b"[", b"`", b"{", b"@", b"\xc1"]),
        )
    data = rng.choice([b">x\nA", b">x\nA", b"AC\n"]) + b"".join(pieces)
    data = re.sub(rb"([>;][^\r\n]{40})[^\r\n]*", rb"\1", data)
    path, expected = save("in", gzip.compress(data) if compress else data), model_reader(data)
    # With so low a limit, long sequence lines are cut in the middle.
    with patched(
        {"_sequences.blocks.BLOCK_SIZE": block_size, "_sequences.faults.HEADER_LIMIT": 48}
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
        collection, expected = (
            Collection(sources_of(save("in", data), LETTERS), LETTERS),
            model_reader(data),
        )
        if expected is None:
            with pytest.raises(panbwt.Error, match=r"in, line 5|not a sequence file"):
                list(collection.blocks())
        else:
            text = b"".join(block.text.tobytes() for block in collection.blocks())
            assert text.split(b"\1")[1:] == expected


def outcome(data, block_size):
    with (
        patched({"_sequences.blocks.BLOCK_SIZE": block_size}),
        warnings.catch_warnings(record=True) as said,
    ):
        warnings.simplefilter("always")
        try:
            return bytes(panbwt.build(save("in", data), memory([]), alphabet="letters")), len(said)
        except panbwt.Error:
            return None, 0


@given(st.integers(0, 2**32), st.integers(1, 300))
def test_fuzz_with_damage(seed, block_size):
    """Compression shows damage, so what is read without a word is the original. A plain file is
    read by the rules."""
    rng = random.Random(seed)
    compress = rng.choice([gzip.compress, bgzf, bz2.compress, lzma.compress, None, None, None])
    data = bytearray(in_two(compress)(rng.choice([FASTA, FASTQ])) if compress else FASTA)
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(18, len(data))
        noise = bytes(rng.choices(b"ACGTacgt \n\r7>;-!", k=rng.randint(0, 2)))
        data[at : at + rng.randint(0, 9)] = noise
    found, warned = outcome(
        data, 1 << 20 if compress is bz2.compress else block_size
    )  # it may swell
    if compress:
        assert found in (None, EXPECTED) or warned
    else:
        records = model_reader(bytes(data))
        assert found == (records and bwt_of(records))
