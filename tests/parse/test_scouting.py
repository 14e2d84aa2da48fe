"""With the reference's order on the disk, searches are made beforehand, and change no result."""

import random
from unittest import mock

import pytest
from helpers import fasta, load, memory, mutate, patched, random_letters, save
from variant_cases import haplotypes_of, write

import panbwt
from panbwt._reference.lookup import Lookup


def repetitive_case(seed, size, spacing):
    """A contig that is half old copies of one unit, with substitutions and indels."""
    rng, records = random.Random(seed), []
    unit = random_letters(rng, 300)
    parts = [mutate(rng, unit, 30) + random_letters(rng, 300) for _ in range(size // 600)]
    text = "".join(parts).replace("R", "A").replace("N", "C")
    for start in range(100, len(text) - 100, spacing):
        base, calls = text[start], " ".join(rng.choices(["0|1", "1|0", "1|1", "0|0"], k=3))
        edits = [(base, "C" if base == "A" else "A")] * 4
        edits += [(base, base + random_letters(rng, 5)), (text[start : start + 7], base)]
        records.append(("c0", start, *rng.choice(edits), calls))
    return [text], records


def searches_in_the_parse(inputs, output, *, scouted, **options):
    finders, real = [], Lookup.finder

    def finder(lookup, context, *answers):
        found = real(lookup, context, *answers)
        if context.clock.step == "parse":
            finders.append(found)
        return found

    sizes = {
        "_parse.scouting.LEAST_SUFFIX_ARRAY": 0 if scouted else 1 << 60,
        "_runtime.spool.SMALL": 99,
    }
    with patched(sizes), mock.patch.object(Lookup, "finder", finder):
        panbwt.write_parse(inputs, output, "ref.fa", low_memory=True, **options)
    return sum(finder.searches for finder in finders)


@pytest.mark.parametrize("both_strands", [False, True])
@pytest.mark.parametrize("kind", ["variants", "letters"])
def test_few_searches_are_left_for_the_parse(kind, both_strands):
    contigs, records = repetitive_case(1, 300_000, 500)
    path = write(contigs, records)
    if kind == "letters":
        path = save("in.fa", fasta(haplotypes_of(contigs, records)))
    options = {"both_strands": both_strands, "threads": 1}
    alone = searches_in_the_parse(path, "alone.pbp", scouted=False, **options)
    left = searches_in_the_parse(path, "scouted.pbp", scouted=True, **options)
    assert left < alone / 5
    assert load("scouted.pbp") == load("alone.pbp")


@pytest.mark.parametrize("k", [1, 2, 5, 9, 14, 40, 250])
def test_answers_hold_only_where_they_should(k):
    """Variants are so near each other that most windows are not what a haplotype has."""
    contigs, records = repetitive_case(k, 12_000, 45)
    path, sequences = write(contigs, records), memory(haplotypes_of(contigs, records))
    for inputs in path, sequences:
        for scouted in False, True:
            searches_in_the_parse(inputs, f"{scouted}.pbp", scouted=scouted, k=k, both_strands=True)
        assert load("True.pbp") == load("False.pbp")
