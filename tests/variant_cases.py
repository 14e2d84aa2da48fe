"""Random VCFs, their haplotypes by a naive consensus, and a writer of BCF."""

import random
import re
import shutil
import struct

import pytest
from helpers import bgzf, fasta, random_letters, save
from samples import vcf

with_bcftools = pytest.mark.skipif(not shutil.which("bcftools"), reason="needs bcftools")


def random_case(seed, star=True, samples=3):
    rng, contigs, records = random.Random(seed), [], []
    letters = rng.choice(["AC", "ACGT", "ACGT"])
    for number in range(2):
        unit = random_letters(rng, rng.choice([1, 3, 40]), letters)
        parts = [
            random_letters(rng, rng.choice([2, 30, 600]), letters),
            unit * rng.choice([1, 9]),
            "N" * rng.choice([0, 50]),
        ]
        text = "".join(rng.choices(parts, k=4)) + "A"
        contigs.append(text)
        near = [0, len(text) - 2, *rng.choices(range(len(text)), k=6)]
        starts = [
            rng.choice(near) + rng.choice([0, 0, 1, 2, 9]) for _ in range(rng.choice([0, 3, 25]))
        ]
        for start in sorted(start for start in starts if 0 <= start < len(text)):
            old, end = text[start : start + rng.choice([1, 1, 2, 5])], []
            choices = [
                random_letters(rng, len(old)),
                old[0],
                old + unit,
                old + random_letters(rng, rng.choice([1, 300])),
                random_letters(rng, 3),
                "*" if star else "T",
            ]
            news = list(
                dict.fromkeys(new for new in rng.sample(choices, rng.randint(1, 3)) if new != old)
            )
            if start + 9 < len(text) and rng.random() < 0.1:
                old, news, end = old[0], [rng.choice(["<DEL>", "<*>"])], [start + rng.randint(2, 9)]
            alleles = [".", *map(str, range(len(news) + 1)), *"0" * (samples // 8)]
            calls = " ".join(
                rng.choice("||/").join(rng.choices(alleles, k=2)) for _ in range(samples)
            )
            records.append((f"c{number}", start, old, ",".join(news) or ".", calls, *end))
    return contigs, records


def consensus(text, records, sample, haplotype):
    result, done, frozen, inserted = "", 0, 0, False
    for _, start, old, news, calls, *end in records:
        call = re.split("[|/]", calls.split()[sample])[haplotype]
        if call in ".0" or (new := news.split(",")[int(call) - 1]) == "*":
            continue
        stop = end[0] if end else start + len(old)
        short, long = sorted([old, new], key=len)
        spliced = (long[:i] + long[i + len(long) - len(short) :] for i in range(1, len(short) + 1))
        anchored = new == "<DEL>" or (new != "<*>" and len(old) != len(new) and short in spliced)
        if start < frozen - (anchored and not inserted):
            continue
        frozen = stop
        if new != "<*>":
            new = old if new == "<DEL>" else new
            result += text[done : start + anchored] + new[anchored:]
            done, inserted = stop, len(new) > stop - start
    return result + text[done:]


def haplotypes_of(contigs, records, samples=3):
    own = [[record for record in records if record[0] == f"c{n}"] for n in range(len(contigs))]
    return [
        consensus(*pair, s, h)
        for s in range(samples)
        for h in range(2)
        for pair in zip(contigs, own, strict=True)
    ]


def write(contigs, records, samples="abc"):
    save("ref.fa", fasta(contigs, name="c"))
    return save("in.vcf", vcf(records, samples))


def _vector(kind, length, items):
    if length < 15:
        return bytes([length << 4 | kind]) + items
    return bytes([0xF0 | kind]) + _integers([length]) + items


def _integers(values, length=None):
    return _vector(3, length or len(values), struct.pack(f"<{len(values)}i", *values))


def _genotypes(calls):
    rows = [re.findall(r"([|/]?)(\d+|\.)", call) for call in calls.split()]
    width, items = max(map(len, rows)), []
    for row in rows:
        items += [(0 if n == "." else 2 * int(n) + 2) + (mark == "|") for mark, n in row]
        items += [-127] * (width - len(row))
    return _vector(1, width, struct.pack(f"<{len(items)}b", *items))


def raw_bcf(records, samples="ab", contigs=("c0", "c1")):
    """The records of `vcf`, as the specification lays out BCF 2.2. GT is key 1, and END key 2."""
    text = vcf([], samples, contigs) + b"\0"
    data = b"BCF\2\2" + struct.pack("<I", len(text)) + text
    for contig, start, old, new, calls, *end in records:
        alleles = [old, *(new.split(",") if new != "." else [])]
        counts = len(alleles) << 16 | len(end), 1 << 24 | len(samples)
        site = struct.pack("<iiifII", contigs.index(contig), start, len(old), 0, *counts) + b"\7"
        site += b"".join(_vector(7, len(allele), allele.encode()) for allele in alleles) + b"\0"
        site += _integers([2]) + _integers(end) if end else b""
        formats = _integers([1]) + _genotypes(calls)
        data += struct.pack("<II", len(site), len(formats)) + site + formats
    return data


def bcf(*arguments):
    return bgzf(raw_bcf(*arguments))
