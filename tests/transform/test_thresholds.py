"""Thresholds and Movi's files against a brute-force LCP array."""

import os
import random
import re
import shlex
import subprocess

import numpy as np
import pytest
from helpers import (
    brute_force,
    collections,
    fasta,
    genomes,
    load,
    memory,
    mutate,
    patched,
    random_letters,
    refusal,
    reverse_complement,
    run,
    samples_of,
    save,
    shrunk_sizes,
    with_both_strands,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from pydivsufsort import divsufsort, kasai

import panbwt
from panbwt._alphabet import MOVI
from panbwt._formats.registry import FORMATS
from panbwt._formats.writing import Destination
from panbwt._runs import NO_LCP, Carried, Extras, Runs
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Outputs

ks = st.sampled_from([1, 2, 3, 5, 12, 250, None])


def by_definition(bwt, lcps):
    """[row, LCP] for each run."""
    found, lasts = [], {}
    for row, symbol in enumerate(bwt):
        if row == 0 or symbol != bwt[row - 1] or symbol == ord("$"):
            first = lasts.get(symbol, row) + 1
            best = first + int(np.argmin(lcps[first : row + 1])) if first <= row else 0
            found.append([best, int(lcps[best])])
        lasts[symbol] = row
    return found


def shared(a, b):
    return next(
        (i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b))
    )


def thresholds_of(sequences):
    bwt, order = brute_force(sequences)
    text = "".join(sequence + "$" for sequence in sequences)
    suffixes = [text[i : text.index("$", i)] for i in order]
    return by_definition(
        bwt,
        np.array([shared(suffixes[max(i - 1, 0)], suffixes[i]) for i in range(len(order))]),
    )


def of_one_string(text):
    """Its BWT and thresholds, if it is too long for the above."""
    text = text.encode() + b"\0"
    order = divsufsort(text)
    bwt = np.frombuffer(text, np.uint8)[order - 1].tobytes()
    return bwt, by_definition(bwt, np.append(np.int64(0), kasai(text, order)[:-1]))


def found_in(bwt):
    return np.column_stack([bwt.thresholds, bwt.threshold_lcps]).tolist()


def numbers(path):
    data = load(path)
    return [int.from_bytes(data[i : i + 5], "little") for i in range(0, len(data), 5)]


def written(base):
    return list(map(list, zip(numbers(f"{base}.thr_pos"), numbers(f"{base}.thr"), strict=True)))


@settings(max_examples=70)
@given(
    collections(),
    ks,
    st.integers(1, 3),
    shrunk_sizes(),
    st.lists(st.booleans(), min_size=3, max_size=3),
)
def test_against_brute_force(collection, k, threads, sizes, flags):
    options = dict(zip(["both_strands", "sa_samples", "low_memory"], flags, strict=True))
    with patched(sizes):
        bwt = panbwt.build(
            memory(collection[1]),
            memory(collection[0]),
            k=k,
            threads=threads,
            thresholds=True,
            **options,
        )
    sequences = with_both_strands(collection[1]) if options["both_strands"] else collection[1]
    assert bytes(bwt) == brute_force(sequences)[0]
    assert found_in(bwt) == thresholds_of(sequences)
    if options["sa_samples"]:
        assert tuple(samples.tolist() for samples in bwt.sa_samples) == samples_of(sequences)


def movi_text(sequences, separator):
    plain = [re.sub("[^ACGT]", "A", sequence.upper()) for sequence in sequences]
    return "".join(s + separator + reverse_complement(s) + separator for s in plain)


def movi_files(folder):
    heads = np.frombuffer(load(f"{folder}/ref.fa.bwt.heads"), np.uint8)
    return np.repeat(heads, numbers(f"{folder}/ref.fa.bwt.len")).tobytes(), written(
        f"{folder}/ref.fa"
    )


@settings(max_examples=70)
@given(collections(), ks, st.booleans(), shrunk_sizes())
def test_movi_against_libdivsufsort(collection, k, separators, sizes):
    reference, sequences = collection
    with patched(sizes):
        summary = panbwt.write_movi(
            memory(sequences), "d", memory(reference), k=k, separators=separators
        )
    assert movi_files("d") == of_one_string(movi_text(sequences, "%" * separators))
    assert summary.changed_letters == len(re.sub("[ACGT]", "", "".join(sequences)))


def long_repeats():
    rng = random.Random(6)
    a, unit = random_letters(rng, 3000), random_letters(rng, 171)
    yield a + "T" + a, [mutate(rng, a * 2, 5) for _ in range(6)]
    yield unit * 40, [mutate(rng, unit * n, 4) for n in (20, 40, 60, 60)]
    yield a, [a[:900] + letter * n + a[900:] for letter in "NA" for n in (700, 700, 9000, 12000)]
    yield a[:99], [a[i:] + "CA" * 500 for i in (0, 0, 7)]
    alleles = [[a[i : i + 40], mutate(rng, a[i : i + 40])] for i in range(0, 3000, 40)]
    founders = ["".join(map(rng.choice, alleles)) for _ in range(4)]
    yield a, [rng.choice(founders)[:i] + rng.choice(founders)[i:] for i in range(0, 3000, 50)]


@pytest.mark.parametrize("case", range(5))
@pytest.mark.parametrize("k", [4, 16])
def test_one_string_with_long_repeats(case, k):
    reference, sequences = list(long_repeats())[case]
    options = {"concatenate": True, "thresholds": True, "terminator": 0, "k": k}
    with patched({"_sorting.lms.SHORT": 9, "_sorting.lms.REPEATS": 0}):
        bwt = panbwt.build(memory(sequences), memory([reference]), **options)
    assert (bytes(bwt), found_in(bwt)) == of_one_string("".join(sequences))


def test_files():
    sequences = [*genomes(3, size=200)[1], "", "A", "A"]
    save("in.fa", fasta(sequences))
    run("build", "in.fa", "--thresholds", "-o", "x.rle")
    run("build", "in.fa", "--thresholds", "--basename", "b", "-o", "-")
    panbwt.build("in.fa", thresholds=True).write("y.rle")
    assert written("x.rle") == written("b") == written("y.rle") == thresholds_of(sequences)
    assert panbwt.build("in.fa").thresholds is None
    run("build", "in.fa", "--prefix", 9, "-o", "x.rle")
    assert not os.path.exists("x.rle.thr_pos")


def test_rows_past_five_bytes_wrap_round():
    lcps = np.array([[0, 5], [5, 5], [1, NO_LCP]])
    runs = Runs(
        np.frombuffer(b"ACA", np.uint8),
        np.array([2**39, 2**39 + 7, 1]),
        Extras(Carried(lcps=True), lcps=lcps, least_rows=np.ones(3, np.int64)),
    )
    with pytest.warns(UserWarning, match="modulo 2"), Outputs() as outputs:
        Destination(outputs, "x", FORMATS["heads"], runs.carried).write(
            [runs], 2**40 + 8, MOVI, 0, Context(1)
        )
    assert written("x") == [[0, 0], [0, 0], [7, 1]]


def test_the_movi_command():
    a, b = genomes(4, count=2, size=150_000)[1]
    sequences = [a, "ccNn", "GG", b]
    save("a.fa", f">x\n{a}\n>s#1#c\nccNn\n>y\nGG\n".encode())
    save("b.fa", fasta([b]))
    done = run("movi", "a.fa", "b.fa", "-o", "my-dir")
    flags = "--skip-prepare --skip-pfp --preprocessed --keep --separators --fasta"
    assert shlex.split(done.stdout.decode())[1:] == [
        "build",
        *flags.split(),
        "my-dir/ref.fa",
        "--index",
        "my-dir",
    ]
    assert f"note: {len(re.sub('[ACGTc]', '', ''.join(sequences)))} letters" in done.stderr.decode()
    text = movi_text(sequences, "%")
    assert movi_files("my-dir") == of_one_string(text)
    ends = [len(movi_text(sequences[:n], "%")) for n in (1, 2, 3, 4)]
    assert list(map(int, load("my-dir/ref.fa.doc_offsets").split())) == ends
    assert load("my-dir/ref.fa.doc_ids").split() == [b"1", b"2", b"1", b"3"]
    assert load("my-dir/ref.fa.doc_names").split() == [b"a", b"s#1", b"b"]
    samples = load("my-dir/ref.fa").decode().split()[1::2]
    assert [len(sample) for sample in samples] == [100_000, 4, 2, 100_000]
    assert all(sample in text for sample in samples)
    done = run("movi", save("c.fa", fasta(["GATTACA"])), "--no-separators", "-o", "d")
    assert b"--separators" not in done.stdout
    assert not done.stderr


def test_movi_takes_parses_and_saved_references():
    reference, sequences = genomes(5, size=300)
    panbwt.write_reference(memory([reference + "NN"]), "x.pbr")
    panbwt.write_parse(memory(sequences), "x.pbp", alphabet="dna", both_strands=True)
    panbwt.write_movi(["x.pbp", save("new.fa", fasta(["RAG"]))], "d", "x.pbr")
    assert movi_files("d") == of_one_string(movi_text([*sequences, "RAG"], "%"))


def test_a_failure_leaves_no_folder():
    assert "character '!'" in refusal("movi", save("in.fa", b">a\nACGT!"), "-o", "d")
    assert os.listdir() == ["in.fa"]


def test_without_movi_the_shell_says_so():
    command = run("movi", save("a.fa", fasta(["GATTACA"])), "-o", "d").stdout
    done = subprocess.run(["/bin/sh"], input=command, capture_output=True, env={"PATH": "/usr/bin"})
    assert b"movi: " in done.stderr
    assert b"realpath" not in done.stderr
