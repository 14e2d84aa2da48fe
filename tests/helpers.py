"""Brute-force answers, collections to try them on, and ways to run the product."""

import os
import random
import struct
import subprocess
import sys
import zlib
from contextlib import ExitStack, contextmanager
from itertools import groupby
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st
from pydivsufsort import divsufsort

import panbwt

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "panbwt"]
SANITIZED = bool(os.environ.get("PANBWT_SANITIZE"))
ASCII_ORDER = bytes(range(256))
DNA_ORDER = bytes.maketrans(b"N", b"Z")
# Random queries and genomes give such warnings by chance. They have tests of their own.
by_chance = pytest.mark.filterwarnings(
    "ignore:.*(has one strand|a query has|contig's end cuts|has part of|same letters|MUMs? ha)"
)


def as_bytes(sequences):
    return [s.encode() if isinstance(s, str) else s for s in sequences]


def brute_force(sequences, order=ASCII_ORDER, terminator=b"$"):
    """The BWT and the suffix array, by sorting every suffix."""
    rows, offset = [], 0
    for number, sequence in enumerate(as_bytes(sequences)):
        key, before = sequence.translate(order), terminator + sequence
        rows += [(key[i:], number, before[i], offset + i) for i in range(len(before))]
        offset += len(before)
    rows.sort()
    return bytes(row[2] for row in rows), [row[3] for row in rows]


def bwt_of(sequences, **options):
    return brute_force(sequences, **options)[0]


def divsufsort_bwt(sequences):
    """For collections too long for brute force: each terminator is followed by its number."""
    parts = [s + b"$" + n.to_bytes(4, "big") for n, s in enumerate(as_bytes(sequences))]
    text = np.frombuffer(b"".join(parts), np.uint8).copy()
    real = np.concatenate([np.arange(len(part)) < len(part) - 4 for part in parts])
    rows = divsufsort(text)
    rows = rows[real[rows]]
    return np.where(real[rows - 1], text[rows - 1], ord("$")).astype(np.uint8).tobytes()


def runs_of(bwt):
    return [(symbol, len(list(group))) for symbol, group in groupby(bwt)]


def samples_of(sequences):
    bwt, suffixes = brute_force(sequences)
    starts = [i for i, c in enumerate(bwt) if i == 0 or c != bwt[i - 1] or c == ord("$")]
    ends = [start - 1 for start in [*starts[1:], len(bwt)]]
    return [[row, suffixes[row]] for row in starts], [[row, suffixes[row]] for row in ends]


def reverse_complement(sequence):
    return sequence[::-1].translate(str.maketrans("ACGTRYKMBVDH", "TGCAYRMKVBHD"))


def with_both_strands(sequences):
    return [strand for s in sequences for strand in (s, reverse_complement(s))]


def random_letters(rng, size, letters="ACGT"):
    return "".join(rng.choices(letters, k=size))


def mutate(rng, text, edits=3):
    for _ in range(rng.randint(0, edits)):
        i, j = rng.randint(0, len(text)), rng.randint(0, len(text))
        insert = rng.choice(["", "A", "C", "R", "N" * rng.randint(1, 9), text[j : j + 9]])
        text = text[:i] + insert + text[i + rng.randint(0, 3) :]
    return text


def genomes(seed, count=6, size=3000):
    rng = random.Random(seed)
    family = [random_letters(rng, size)]
    for _ in range(count):
        family.append(mutate(rng, rng.choice(family), 8))
    return family[0], family[1:]


@st.composite
def collections(draw):
    """(reference records, sequences): mostly relatives, with the awkward kinds mixed in."""
    rng = random.Random(draw(st.integers(0, 2**32)))
    letters = draw(st.sampled_from(["A", "AC", "ACGT", "ACGTN"]))
    root = random_letters(rng, draw(st.sampled_from([0, 1, 5, 20, 60, 400])), letters)
    if draw(st.booleans()):
        root += (
            random_letters(rng, rng.randint(1, 4), letters) * rng.choice([3, 20, 150]) + root[:9]
        )
    family = [root]
    for _ in range(draw(st.integers(1, 7))):
        relative = rng.choice(family)
        awkward = ["", relative, "N" * rng.randint(1, 40), random_letters(rng, 600, "ACGT")]
        family.append(rng.choice(awkward) if rng.random() < 0.3 else mutate(rng, relative))
    references = [[root], [root], family[:3], [], [""], ["AC"], [random_letters(rng, 50, "GTW")]]
    return draw(st.sampled_from([*references, None])), family[1:]


@st.composite
def shrunk_sizes(draw):
    """Buffer sizes so small that their boundaries fall everywhere, and perhaps 64-bit arrays."""
    size = st.sampled_from([1, 2, 3, 7, 31, 64, 1000])
    return {
        "_sequences.blocks.BLOCK_SIZE": draw(size) * draw(st.sampled_from([1, 5])),
        "_sequences.small_files.TINY": draw(size),
        "_sorting.suffixes.TASK_SIZE": draw(size) * 8,
        "_sorting.suffixes.BIN_SIZE": draw(size) * 8,
        "_sorting.packed.TASK_SIZE": draw(size) * 32,
        "_sorting.ranks.STEP": draw(size) * 4,
        "_runtime.context.STEP": draw(size) * 30,
        "_sorting.lms.REPEATS": draw(st.sampled_from([0, 0, 2, 5])),
        "_sorting.lms.SHORT": draw(size) + 1,
        "_parse.stitching.LONG_SEAM": draw(size) * 20,
        "_parse.variants.FLANK": draw(st.sampled_from([0, 1, 12])),
        "_parse.variants.TASK_SIZE": draw(size) * 9,
        "_reference.plcp.TASK_BLOCKS": draw(size),
        "_variants.carriers.ROUND": draw(size),
        "_sequences.gzip.GROUP_SIZE": draw(size) * 10,
        "_parse.stitching.BATCH_BLOCKS": draw(size),
        "_parse.variants.STRIPE": draw(size),
        "_parse.tokens.STEP": draw(size),
        "_transform.merge.BLOCK_ROWS": draw(size) * 3,
        "_transform.novel.LEAST_BLOCK": draw(size),
        "_reference.letters.N_PADDING": draw(st.sampled_from([0, 3, 30, 300])),
        "_reference.sketch.LEAST": draw(st.sampled_from([1, 5, 10**9])),
        "_reference.sketch.TASK_VOTES": draw(size),
        "_reference.choosing.LEAST_SEEDS": draw(st.sampled_from([1, 10**9])),
        "_sequences.sampling.EVEN_SAMPLES": draw(size),
        "_sequences.sampling.SAMPLE_SIZES": (draw(size) * 20,) * 2,
        "_sequences.sampling.STREAM_ROUND": draw(size) * 20,
        "_sequences.sampling.KEPT": draw(size),
        "_api.pipeline.WORTH_AGAIN": draw(size),
        "_runtime.spool.SMALL": draw(size) * 20,
        "_runtime.storage.LEAST_ROOM": draw(size) * 100,
        "_reference.packing.STEP": draw(size) * 4,
        "_runs.BLOCK_RUNS": draw(size),
        "_formats.plain.BUFFER_SIZE": draw(size),
        "_index.invert.STRIDE": draw(size) * 2,
        "_search.extract.PIECE_SIZE": draw(size) * 4,
        "_search.queries.BATCH_LETTERS": draw(size),
        "_index.lines.LINE_ROWS": draw(st.sampled_from([1, 7, 60, 65535])),
        "_index.lines.STEP": draw(size) + 9,
        "_index.samples.CELL_BITS": draw(st.integers(0, 6)),
        "_index.phi.CELL_BITS": draw(st.integers(0, 6)),
        "_index.cells.STEP": draw(size) * 9,
        "_sorting.records.STEP": draw(size) * 9,
        "_sorting.records.LEAST_ROOM": draw(size) * 2000,
        "_parse.scouting.LEAST_SUFFIX_ARRAY": 0,
        "_parse.scouting.TASK_WINDOWS": draw(size),
        "_index.cells.LEAST_ROOM": draw(size) * 2000,
        "_search.hits.BATCH_HITS": draw(size) * 5,
        "_arrays.NARROW_LIMIT": draw(st.sampled_from([2**31, 2**31, 100, 0])),
    }


@contextmanager
def patched(sizes):
    with ExitStack() as stack:
        for name, value in sizes.items():
            stack.enter_context(mock.patch(f"panbwt.{name}", value))
        yield


def memory(sequences, names=None):
    return None if sequences is None else panbwt.Sequences(sequences, names)


def fasta(sequences, width=60, name="s"):
    lines = []
    for number, sequence in enumerate(sequences):
        lines.append(f">{name}{number}")
        lines += [sequence[i : i + width] for i in range(0, len(sequence), width)]
    return "".join(line + "\n" for line in lines).encode()


def save(path, data):
    Path(path).write_bytes(data)
    return path


def load(path):
    return Path(path).read_bytes()


def run(*arguments, status=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, **options)
    assert done.returncode == status, done.stderr
    return done


def refusal(*arguments, status=1, **options):
    """The one line that the command fails with."""
    message = run(*arguments, status=status, **options).stderr.decode()
    assert message.startswith("panbwt: error: ")
    assert message.count("\n") == 1
    return message


def warnings_of(*arguments, **options):
    """The lines that the command warns with, on its way to success."""
    lines = run(*arguments, **options).stderr.decode().splitlines()
    return [line.split(": ", 2)[2] for line in lines if line.startswith("panbwt: warning: ")]


def bgzf(data):
    def member(part):
        body = zlib.compress(part, wbits=-15)
        header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
        return header + body + struct.pack("<II", zlib.crc32(part), len(part))

    return b"".join(member(data[i : i + 100]) for i in range(0, len(data), 100)) + member(b"")


def records_in(path, **options):
    """(name, letters) for each record, as the product reads them."""
    panbwt.write_index(path, "records.pbi", **options)
    with panbwt.Index.open("records.pbi") as index:
        return [(name, index.extract(n).decode()) for n, name in enumerate(index.names)]
