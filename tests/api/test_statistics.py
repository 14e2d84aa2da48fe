import json
from bisect import bisect_left

import pytest
from helpers import (
    collections,
    fasta,
    load,
    memory,
    patched,
    reverse_complement,
    run,
    save,
    shrunk_sizes,
    with_both_strands,
)
from hypothesis import given, settings

import panbwt

REFERENCE, FIRST, SECOND = "CATTAGATTAG", "TAGAGATTATT", "GATTACATTAG"


def lcp(a, b):
    return next(i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y)


def naive_ems(sequence, reference):
    """(q, length, c, x) at each position, by the paper's definition of the insert point."""
    reference += "#"
    suffixes = sorted(reference[i:] for i in range(len(reference)))
    for i in range(len(sequence) + 1):
        suffix = sequence[i:] + "$"
        slot = bisect_left(suffixes, suffix)
        best = max(suffixes[slot - 1 : slot + 1], key=lambda s: lcp(s, suffix))
        length = lcp(best, suffix)
        best = best if length else "#"
        yield (
            len(reference) - len(best),
            length,
            suffix[length].encode(),
            b"SL"[suffix > best :][:1],
        )


def table(*arguments):
    save("ref.fa", fasta([REFERENCE]))
    save("in.fa", fasta([FIRST, SECOND]))
    lines = run("ms", "-r", "ref.fa", "in.fa", *arguments).stdout.decode().splitlines()
    return [line.split("\t") for line in lines]


def test_the_papers_first_figure():
    statistics = panbwt.matching_statistics(memory([FIRST]), memory([REFERENCE]))[0]
    assert [length for _, length in statistics] == [4, 3, 2, 6, 5, 4, 3, 2, 3, 2, 1, 0]
    assert [p for p, _ in statistics][:8] == [3, 4, 5, 4, 5, 6, 7, 8]
    assert statistics[-1] == (-1, 0)
    assert statistics.heads["i"].tolist() == [0, 3, 8]


def test_the_papers_last_figure_with_its_ninth_insert_head():
    rows = table("--level", "ecms", "--stats", "stats.json")
    one_based = [
        (int(i) + 1 + 12 * (name == "s1"), int(q) + 1, int(length), c, x)
        for name, i, q, length, c, x in rows
    ]
    assert one_based == [
        (1, 4, 4, "G", "S"),
        (4, 5, 6, "T", "L"),
        (6, 2, 4, "T", "L"),
        (9, 7, 3, "$", "S"),
        (12, 12, 0, "$", "L"),
        (13, 6, 5, "C", "S"),
        (18, 1, 6, "$", "S"),
        (19, 7, 5, "$", "L"),
        (24, 12, 0, "$", "L"),
    ]
    figures = json.loads(load("stats.json"))
    assert (figures["insert_heads"], figures["distinct_insert_heads"]) == (9, 8)


def test_every_position_and_heads_as_tables():
    rows = table()
    assert [(row[0], int(row[1])) for row in rows] == [
        (f"s{n}", i) for n in (0, 1) for i in range(12)
    ]
    assert [int(row[3]) for row in rows[12:]] == [5, 4, 3, 2, 1, 6, 5, 4, 3, 2, 1, 0]
    assert table("--level", "cms") == [rows[i] for i in (0, 3, 8, 12, 17)]


@settings(max_examples=80)
@given(collections(), shrunk_sizes())
def test_against_the_definition(collection, sizes):
    reference, sequences = "".join(collection[0] or []), collection[1]
    with patched(sizes):
        found = panbwt.matching_statistics(memory(sequences), memory([reference]))
    distinct = set()
    for sequence, statistics in zip(sequences, found, strict=True):
        ems = list(naive_ems(sequence, reference))
        heads = [
            (i, *e) for i, e in enumerate(ems) if i == 0 or e[0] != ems[i - 1][0] + 1 or not e[1]
        ]
        assert statistics.insert_heads.tolist() == heads
        distinct |= {head[1:] for head in heads}
        for i in range(0, len(ems), 1 + len(ems) // 40):
            p, length = statistics[i]
            assert length == ems[i][1]
            assert reference[p : p + length] == sequence[i : i + length] if length else p == -1
    assert found.distinct_insert_head_count == len(distinct)


def test_both_strands():
    rows = table("--both-strands")
    assert list(dict.fromkeys(row[0] for row in rows)) == ["s0", "s0/rc", "s1", "s1/rc"]
    text = REFERENCE + "#" + reverse_complement(REFERENCE)
    sequences = with_both_strands([FIRST, SECOND])
    suffixes = [s[i:] for s in sequences for i in range(len(s) + 1)]
    for (_, _, p, length), suffix in zip(rows, suffixes, strict=True):
        longest = max(n for n in range(len(suffix) + 1) if suffix[:n] in text)
        assert (int(length), text[int(p) :][:longest]) == (longest, suffix[:longest])


@pytest.mark.parametrize("saved_with", [[], ["--both-strands"]])
@pytest.mark.parametrize("flags", [[], ["--both-strands"]])
def test_a_saved_reference_and_a_parse_serve_as_their_sequences(flags, saved_with):
    save("ref.fa", fasta([REFERENCE, "", "C" * 9000]))
    save("in.fa", fasta([FIRST, "NNN", SECOND]))
    panbwt.write_reference("ref.fa", "ref.pbr", both_strands=bool(saved_with))
    panbwt.write_parse("in.fa", "in.pbp", both_strands=bool(saved_with))
    expected = run("ms", "-r", "ref.fa", "in.fa", *flags).stdout
    assert run("ms", "-r", "ref.pbr", "in.pbp", *flags).stdout == expected


def test_positions_run_through_the_records():
    statistics = panbwt.matching_statistics(memory(["CCW"]), memory(["AT", "GCC"]))[0]
    assert list(statistics) == [(4, 2), (5, 1), (-1, 0), (-1, 0)]
    assert statistics.insert_heads[["i", "q", "length"]].tolist()[-2:] == [(2, 2, 0), (3, 2, 0)]


def test_a_caller_cannot_change_the_answers():
    found = panbwt.matching_statistics(panbwt.Sequences({"z": FIRST, "a": ""}), memory([REFERENCE]))
    found.names.sort()
    assert found.names == ["z", "a"]
    for array in found[0].heads, found[0].insert_heads:
        with pytest.raises(ValueError, match="read-only"):
            array["i"] = 0
