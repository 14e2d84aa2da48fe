"""Queries against naive search of the sequences."""

import multiprocessing
import os
import pickle
import random
import re
import shutil
import struct
import subprocess
from collections import Counter

import pytest
from helpers import (
    ROOT,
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
    save,
    shrunk_sizes,
    warnings_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import panbwt
from panbwt._index import reports
from panbwt._index.engine import Engine
from panbwt._index.queries import batches
from panbwt._sequences.collection import sources_of

pytestmark = pytest.mark.filterwarnings("ignore:a query has")


def naive_hits(sequences, pattern, both_strands):
    strands = [("+", pattern), ("-", reverse_complement(pattern))][: 1 + both_strands]
    return sorted(
        (f"seq{number + 1}", i, i + len(pattern), strand)
        for strand, text in strands
        for number, sequence in enumerate(sequences)
        for i in range(len(sequence))
        if text and sequence.startswith(text, i)
    )


def naive_mems(sequences, query, least, fewest=1):
    text = "$".join(sequences + [reverse_complement(s) for s in sequences])
    found, end = [], 0

    def occurs(part):
        return part in text and (fewest == 1 or len(re.findall(f"(?={part})", text)) >= fewest)

    for start in range(len(query)):
        reached = end = max(end, start)
        while end < len(query) and occurs(query[start : end + 1]):
            end += 1
        if end > reached and end - start >= least:
            found.append((start, end, len(naive_hits(sequences, query[start:end], True))))
    return found


def queries_for(sequences, seed, count=12):
    rng, text = random.Random(seed), "".join(sequences)
    starts = rng.choices(range(len(text) + 1), k=count)
    queries = [mutate(rng, text[i : i + rng.choice([1, 2, 6, 40])], 1) for i in starts]
    return ["", "W", *(rng.choice([q, reverse_complement(q)]) for q in queries)]


def indexed(sequences, **options):
    panbwt.write_index(memory(sequences), "x.pbi", **options)
    return panbwt.Index.open("x.pbi")


def lines(report, queries, *arguments):
    engine = Engine("x.pbi")
    found = batches(engine, sources_of(memory(queries)))
    text = b"".join(map(bytes, report(engine, found, *arguments, 3))).decode()
    return [line.split("\t") for line in text.splitlines()]


@settings(max_examples=60)
@given(collections(), st.booleans(), st.integers(0, 99), shrunk_sizes())
def test_count_and_locate(collection, both_strands, seed, sizes):
    sequences = collection[1]
    queries = queries_for(sequences, seed)
    expected = [naive_hits(sequences, query, both_strands) for query in queries]
    with patched(sizes):
        index = indexed(sequences, both_strands=both_strands)
        assert index.count_batch(queries).tolist() == list(map(len, expected))
        assert [sorted(index.locate(query.lower())) for query in queries] == expected
        some = Counter(index.locate_batch(queries, 2)["query"].tolist())
        assert [some[n] for n in range(len(queries))] == [min(len(e), 2) for e in expected]
        bed = lines(reports.locate_lines, queries, None)
    rows = [(int(query[3:]) - 1, (name, int(a), int(b), s)) for name, a, b, query, _, s in bed]
    assert [n for n, _ in rows] == sorted(n for n, _ in rows)
    assert sorted(rows) == [(n, hit) for n, hits in enumerate(expected) for hit in hits]


@settings(max_examples=80)
@given(collections(), st.sampled_from([1, 2, 5, 19]), st.integers(0, 99), shrunk_sizes())
def test_mems(collection, least, seed, sizes):
    sequences = collection[1]
    queries = queries_for(sequences, seed, 6)
    expected = [(n, *m) for n, q in enumerate(queries) for m in naive_mems(sequences, q, least)]
    with patched(sizes):
        assert indexed(sequences, both_strands=True).mems_batch(queries, least).tolist() == expected
        rows = lines(reports.mem_lines, queries, least, 10**6, 1)
    for row, (n, start, end, count) in zip(rows, expected, strict=True):
        assert row[:5] == [f"seq{n + 1}", str(start), str(end), str(count), str(count)]
        hits = naive_hits(sequences, queries[n][start:end], True)
        assert sorted(row[5:]) == sorted(f"{name}:{strand}:{i}" for name, i, _, strand in hits)


@settings(max_examples=60)
@given(collections(), st.booleans(), st.integers(0, 99), shrunk_sizes())
def test_extract(collection, both_strands, seed, sizes):
    rng, sequences = random.Random(seed), collection[1]
    with patched(sizes):
        index = indexed(sequences, both_strands=both_strands)
        for number, sequence in enumerate(sequences):
            assert index.extract(number).decode() == sequence
            start, end = rng.randint(0, len(sequence)), rng.randint(0, len(sequence) + 2)
            assert index.extract(f"seq{number + 1}", start, end).decode() == sequence[start:end]


def test_rare_symbols_among_many_runs():
    _, sequences = genomes(9, count=20, size=4000)
    index = indexed(sequences)
    patterns = [a + b + c for a in "ACNR" for b in ["", *"GNR"] for c in ["", *"TNR"]]
    expected = [len(naive_hits(sequences, pattern, False)) for pattern in patterns]
    assert index.count_batch(patterns).tolist() == expected


@pytest.fixture
def small(in_scratch_folder):
    save("in.fa", b">a one\nGATTACA\n>b:1-2\nTTGTAATC\n>twin\nAC\n>twin\nCC\n>b\nACGTT\n")
    run("index", "--both-strands", "in.fa", "-o", "x.pbi")


def test_commands(small):
    save("q.fq", b"@q1 x\ngattaca\n+\nIIIIIII\n@q2\nCATT\n+\nIIII\n")
    assert run("count", "x.pbi", "q.fq").stdout == b"q1\t2\nq2\t0\n"
    assert run("count", "x.pbi", "-p", "ACAT", "-", input=b"AC\n").stdout == b"ACAT\t0\nseq2\t5\n"
    assert sorted(run("locate", "x.pbi", "q.fq").stdout.splitlines()) == [
        b"a\t0\t7\tq1\t0\t+",
        b"b:1-2\t1\t8\tq1\t0\t-",
    ]
    assert run("locate", "x.pbi", "-p", "T", "--max", 3).stdout.count(b"\n") == 3
    assert run("mem", "x.pbi", "q.fq", "-l", 3).stdout == b"q1\t0\t7\t2\nq2\t1\t4\t2\n"
    assert "character '!'" in refusal("count", "x.pbi", "-p", "A!")
    run("index", "in.fa", "-o", "one.pbi")
    assert "--both-strands" in refusal("mem", "one.pbi", "q.fq")


@pytest.mark.parametrize("path", ["x.pbi", "x.pbp"])
def test_regions(small, path):
    run("parse", "in.fa", "-o", "x.pbp")
    assert run("extract", path).stdout == load("in.fa")
    regions = {"a": "GATTACA", "a:2-4": "ATT", "a:6": "CA", "a:5-1,000": "ACA", "{b}:1-2": "AC"}
    regions |= {"{b:1-2}": "TTGTAATC", "b:1-2:3-3": "G"}
    expected = "".join(f">{region}\n{letters}\n" for region, letters in regions.items())
    assert run("extract", path, *regions).stdout.decode() == expected
    assert "ambiguous: 2 sequences" in refusal("extract", path, "twin:1-1")
    assert "ambiguous" in refusal("extract", path, "b:1-2")
    assert "no sequence is named 'c'" in refusal("extract", path, "a", "c")
    assert "ends before" in refusal("extract", path, "a:5-2")
    assert "whole numbers" in refusal("extract", path, "a:1-2.5")


@pytest.mark.parametrize("path", ["x.pbi", "x.pbp"])
def test_regions_as_samtools_has_them(path):
    letters = random_letters(random.Random(1), 1500, "ACGTR")
    save("in.fa", f">a one\n{letters}\n".encode())
    run("index" if path == "x.pbi" else "parse", "in.fa", "-o", path)
    regions = ["a:1k-1.002K", "a:1e3-1,002", "a:0.001M-1.002e3"]
    done = run("extract", path, "-r", save("list", "\r\n".join(regions[:2]).encode()), regions[2])
    assert done.stdout.decode() == "".join(f">{r}\n{letters[999:1002]}\n" for r in regions)
    assert done.stderr == b""
    assert warnings_of("extract", path, "a:1499-1G", "a:1501", "a:1500", "-o", "out") == [
        "the region 'a:1499-1G' is cut short: a has 1,500 letters",
        "the region 'a:1501' is empty: a has 1,500 letters",
    ]
    assert load("out").decode().split() == [
        ">a:1499-1G",
        letters[-2:],
        ">a:1501",
        ">a:1500",
        letters[-1],
    ]
    other = reverse_complement(letters)
    assert run("extract", path, "-i", "-n", 7, "a:1-10").stdout.decode().split() == [
        ">a:1-10/rc",
        other[-10:-3],
        other[-3:],
    ]
    assert run("extract", path, "-i", "-n", 0).stdout.decode() == f">a/rc one\n{other}\n"


@settings(max_examples=40)
@given(collections(), st.integers(0, 9), st.booleans(), shrunk_sizes())
def test_any_line_width_on_either_strand(collection, width, reverse, sizes):
    sequences = collection[1]
    with patched(sizes):
        indexed(sequences)
        found = b"".join(Engine("x.pbi").fasta([], width, reverse))
    strands = [reverse_complement(s) if reverse else s for s in sequences]
    assert re.sub(rb">.*", b">", found) == re.sub(rb">.*", b">", fasta(strands, width or 10**6))


def test_size_follows_the_runs_not_the_text():
    sequences = genomes(10, size=20000)[1]
    panbwt.write_index(memory(sequences), "few.pbi")
    panbwt.write_index(memory(sequences * 50), "many.pbi")
    letters, count = 50 * sum(map(len, sequences)), 50 * len(sequences)
    assert len(load("many.pbi")) - len(load("few.pbi")) < letters / 900 + 40 * count


def test_a_run_takes_under_eight_bytes():
    summary = panbwt.write_index(memory(genomes(10, 30, 200_000)[1]), "x.pbi", both_strands=True)
    assert len(load("x.pbi")) < 8 * summary.runs


@settings(max_examples=25)
@given(collections(), shrunk_sizes())
def test_the_index_does_not_depend_on_how_it_was_made(collection, sizes):
    fixed = {name: sizes[name] for name in ("_index.lines.LINE_ROWS", "_index.samples.CELL_BITS")}
    with patched(fixed):
        panbwt.write_index(memory(collection[1]), "a.pbi", threads=1)
    with patched(sizes):
        panbwt.write_index(
            memory(collection[1]), "b.pbi", memory(collection[0]), k=3, low_memory=True
        )
    assert load("a.pbi") == load("b.pbi")


def test_the_portable_twins_of_rank(small):
    done = run("locate", "x.pbi", "-p", "GATTACA", env=os.environ | {"PANBWT_PORTABLE": "1"})
    assert sorted(line.split()[:2] for line in done.stdout.splitlines()) == [
        [b"a", b"0"],
        [b"b:1-2", b"1"],
    ]


@settings(max_examples=50)
@given(collections(), st.integers(1, 6), st.integers(1, 4), st.integers(1, 5), shrunk_sizes())
def test_least_counts_gaps_and_cover(collection, least, fewest, gap, sizes):
    sequences = collection[1]
    queries, gaps, cover = queries_for(sequences, gap, 6), [], []
    mems = [naive_mems(sequences, query, least, fewest) for query in queries]
    for n, query in enumerate(queries):
        marks = "".join(
            "x" if any(a <= i < b for a, b, _ in mems[n]) else "." for i in range(len(query))
        )
        gaps += [
            [f"seq{n + 1}", *map(str, [*m.span(), len(query)])]
            for m in re.finditer(rf"\.{{{gap},}}", marks)
        ]
        cover += [[f"seq{n + 1}", str(len(query)), str(marks.count("x"))]] * ("x" in marks)
    with patched(sizes):
        index = indexed(sequences, both_strands=True)
        assert [index.mems(query, least, min_count=fewest) for query in queries] == mems
        assert lines(reports.cover_lines, queries, least, fewest, gap) == gaps
        assert lines(reports.cover_lines, queries, least, fewest, 0) == cover


@pytest.mark.skipif(not shutil.which("ropebwt3"), reason="needs ropebwt3")
@pytest.mark.parametrize("flags", ["-c3", "--gap=1", "--gap=0.03k -c2", "--cov", "--cov -c4 -l9"])
def test_mem_prints_what_ropebwt3_does(flags):
    sequences = genomes(5)[1]
    save("in.fa", fasta(sequences))
    rng = random.Random(1)
    save(
        "q.fa", fasta([mutate(rng, s, 40) + random_letters(rng, 40) for s in sequences] + ["ACGT"])
    )
    run("index", "in.fa", "--both-strands", "--alphabet", "dna", "-o", "x.pbi")
    subprocess.run(["ropebwt3", "build", "-do", "x.fmd", "in.fa"], check=True, capture_output=True)
    theirs = subprocess.run(
        ["ropebwt3", "mem", *flags.split(), "x.fmd", "q.fa"], capture_output=True
    )
    assert run("mem", *flags.split(), "x.pbi", "q.fa").stdout == theirs.stdout != b""


def test_mem_flags(small):
    query = "-p", "CCGATTACACCC", "-l", 4
    assert run("mem", "x.pbi", *query, "--gap", 2).stdout.split() == [
        b"CCGATTACACCC",
        b"0",
        b"2",
        b"12",
        b"CCGATTACACCC",
        b"9",
        b"12",
        b"12",
    ]
    assert run("mem", "x.pbi", *query, "--cov").stdout.split()[1:] == [b"12", b"7"]
    assert run("mem", "x.pbi", *query, "-c", 3).stdout == b""
    assert "only one of" in refusal("mem", "x.pbi", *query, "--cov", "--gap", 2, status=2)
    assert "such as 500" in refusal("mem", "x.pbi", *query, "--gap", "x", status=2)


def test_damage_is_met_with_an_error_never_a_wrong_answer():
    sequences = genomes(11, size=9000)[1]
    queries = queries_for(sequences, 1, 30)

    def answers(path):
        index = panbwt.Index.open(path)
        return index.locate_batch(queries).tolist(), index.extract(3, 500, 900), index.names

    panbwt.write_index(save("in.fa", fasta(sequences)), "x.pbi")
    data, expected, rng = load("x.pbi"), answers("x.pbi"), random.Random(1)
    run("verify", "x.pbi")
    for at in [*range(0, 400, 7), *rng.sample(range(len(data)), 60), len(data) - 9, len(data) - 1]:
        path = save(f"{at}.pbi", data[:at] + bytes([data[at] ^ 16]) + data[at + 1 :])
        with pytest.raises(panbwt.Error, match=path):
            panbwt.verify(path)
        try:
            found = answers(path)
        except panbwt.Error:
            continue
        assert found == expected
    for size in 9, 30, 1000, len(data) - 1:
        assert "truncated" in refusal("count", save("cut.pbi", data[:size]), "-p", "A")
    newer = data[:8] + struct.pack("<I", 3) + data[12:]
    assert "newer" in refusal("count", save("new.pbi", newer), "-p", "A")
    assert "not an index" in refusal("count", "in.fa", "-p", "A")


@pytest.mark.parametrize("name", ["version1.pbi", "version2.pbi", "converted"])
def test_every_version_still_opens(name):
    path = ROOT / "tests/data" / name
    if name == "converted":
        run("index", ROOT / "tests/data/version1.pbi", "-o", path := "new.pbi")
        assert b"version\t2" in run("info", path).stdout
        assert "only converted" in refusal("index", path, "--alphabet", "text", "-o", "y", status=2)
    panbwt.verify(path)
    index = panbwt.Index.open(path)
    assert index.names == ["first", "second"]
    assert index.extract("second") == b"GATTACATTAG"
    assert sorted(index.locate("TAAT"))[:2] == [("first", 5, 9, "-"), ("second", 1, 5, "-")]
    assert index.mems("CCGATTACATT", 5) == [(2, 11, 1)]


@given(st.integers(0, 2**32), st.sampled_from([1, 4, 19]))
def test_mems_in_a_repeat_that_outruns_the_collections(seed, least):
    rng = random.Random(seed)
    unit = random_letters(rng, rng.randint(1, 7), "ACGTN")
    sequences = [mutate(rng, unit * rng.randint(1, 12), 1) for _ in range(3)]
    queries = [mutate(rng, unit * rng.randint(5, 40), 2) for _ in range(3)]
    expected = [(n, *m) for n, q in enumerate(queries) for m in naive_mems(sequences, q, least)]
    assert indexed(sequences, both_strands=True).mems_batch(queries, least).tolist() == expected


def test_long_runs_of_n():
    """Sizes at which quadratic time would be hours."""
    sequence = "GATTACA" + "N" * 400_000 + "CATTAG"
    with patched({"_index.invert.STRIDE": 64}):
        index = indexed([sequence], both_strands=True)
        assert index.extract(0).decode() == sequence
    found = index.mems_batch(["N" * 800_000])
    assert found["start"].tolist() == list(range(400_001))
    assert set((found["end"] - found["start"]).tolist()) == {400_000}
    assert set(found["count"].tolist()) == {2}


def test_queries_that_are_not_what_they_seem(small):
    assert "--positions 10" in refusal("mem", "x.pbi", "in.fa", "-p", "10", status=2)
    assert "numbers" in refusal("count", "x.pbi", "-p", "10")
    assert "goes after -p" in refusal("count", "x.pbi", "GATTACA")
    primers = save("primers.tsv", b"fwd1\tGATTACA\nrev1\tTGTAATC\n")
    assert run("count", "x.pbi", primers).stdout == b"fwd1\t2\nrev1\t2\n"


def test_a_degenerate_pattern_that_cannot_match_gets_a_note(small):
    assert "has R, and this index has none" in warnings_of("count", "x.pbi", "-p", "GRTT")[0]
    assert "has N" in warnings_of("locate", "x.pbi", "-p", "GNTT")[0]
    assert warnings_of("mem", "x.pbi", "-p", "GNTT") == []
    with pytest.warns(UserWarning, match="has Y, and this index reads it as N"):
        assert indexed(["ACNT"], alphabet="dna").count("cyu") == 1
    for sequence in "GRTT", "MKVLEP":
        indexed([sequence])
        assert warnings_of("count", "x.pbi", "-p", "GR") == []


def test_mem_will_not_pair_u():
    with pytest.raises(panbwt.Error, match="cannot pair U"):
        indexed(["ACGU"], both_strands=True).mems("ACG", 1)
    assert indexed(["GGAU"], both_strands=True, alphabet="dna").mems("AUCC", 1) == [(0, 4, 1)]


def test_changing_what_an_index_gives_changes_no_answer():
    panbwt.write_index(panbwt.Sequences({"z": "GATTACA", "a": "CC"}), "x.pbi")
    index = panbwt.Index.open("x.pbi")
    mine = index.names
    mine.sort()
    index.lengths[:] = 0
    assert (mine, index.names, index.lengths.tolist()) == (["a", "z"], ["z", "a"], [7, 2])
    assert (index.locate("TTA"), index.extract("a")) == ([("z", 2, 5, "+")], b"CC")


def test_an_index_closes():
    with indexed(["GATTACA"]) as index:
        assert index.names == ["seq1"]
        assert os.path.abspath("x.pbi").encode() in load("/proc/self/maps")
    assert os.path.abspath("x.pbi").encode() not in load("/proc/self/maps")
    with pytest.raises(ValueError, match="closed"):
        index.count("A")
    index.close()


def test_an_index_pickles():
    index = indexed(["GATTACA"])
    with multiprocessing.get_context("spawn").Pool(1, os.chdir, ["/"]) as pool:
        assert pool.map(index.locate, ["TT"]) == [[("seq1", 2, 4, "+")]]
    pickled = pickle.dumps(index)
    indexed(["GATTACC"])
    with pytest.raises(panbwt.Error, match="replaced"):
        pickle.loads(pickled)


def test_opening_reads_only_what_a_query_touches():
    sequences = genomes(11, size=300_000)[1]
    indexed(sequences)
    data = bytearray(load("x.pbi"))
    data[len(data) // 4] ^= 1
    assert panbwt.Index.open(save("y.pbi", data)).count("") == 0
    assert "damaged" in refusal("verify", "y.pbi")
