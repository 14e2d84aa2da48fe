"""Classifies simulated reads of genomes that the index lacks, beside kraken2."""

import csv
import random
import shutil
from collections.abc import Iterator
from pathlib import Path

import datasets
from datasets import Collection
from measure import Bench, Row, quote

SPECIES = "pneumo", "ecoli", "yeast", "chlamydia"
ABSENT = "bacteria"
LEFT_OUT = {"pneumo": 10, "ecoli": 5, "yeast": 2, "chlamydia": 5}
READS = 20_000  # Each species gives so many short reads.


def _table(path: Path) -> list[list[str]]:
    with path.open() as file:
        return list(csv.reader(file, delimiter="\t"))


def _left_out(collection: Collection, types: dict[str, str]) -> list[Path]:
    """Choose genomes at random. A pneumococcus has to leave another of its type in the index."""
    assert collection.genomes
    paths = sorted(collection.genomes.iterdir())
    random.Random(38).shuffle(paths)
    if collection.name == "pneumo" and types:
        counts = list(types.values()).count
        paths = [path for path in paths if counts(types.get(path.stem, "")) > 1]
        paths = list({types[path.stem]: path for path in reversed(paths)}.values())[::-1]
    return paths[: LEFT_OUT[collection.name]]


def _reads_of(paths: list[Path], count: int, size: int, errors: float) -> Iterator[bytes]:
    contigs = [contig for path in paths for contig in datasets.records(path)]
    return datasets.noisy_reads(contigs, count, size, errors)


def _kraken_database(bench: Bench, folder: Path, members: dict[str, list[Path]]) -> Row:
    """Build it with a taxon for each species, and with no low-complexity masking."""
    shutil.rmtree(folder, ignore_errors=True)
    for name in "taxonomy", "library":
        (folder / name).mkdir(parents=True)
    taxa = {"root": 1} | {name: number for number, name in enumerate(members, 2)}
    nodes = (f"{n}\t|\t1\t|\t{'species' if n > 1 else 'no rank'}\t|\n" for n in taxa.values())
    names = (f"{n}\t|\t{name}\t|\t\t|\tscientific name\t|\n" for name, n in taxa.items())
    (folder / "taxonomy/nodes.dmp").write_text("".join(nodes))
    (folder / "taxonomy/names.dmp").write_text("".join(names))
    with (folder / "library/all.fna").open("w") as library:
        taxon_of = {}
        for name, paths in members.items():
            for contig in (contig for path in paths for contig in datasets.records(path)):
                taxon_of[title := f"s{len(taxon_of)}"] = taxa[name]
                library.write(f">{title}\n{contig.decode()}\n")
    (folder / "seqid2taxid.map").write_text("".join(f"{a}\t{b}\n" for a, b in taxon_of.items()))
    command = f"kraken2-build --build --threads {bench.threads} --db {quote(folder)}"
    row = bench.run("classify", "make the index", "kraken2", command, repeats=1)
    (folder / "library/all.fna").unlink()
    return row


def _note_accuracy(bench: Bench, tool: str, calls: list[str]) -> None:
    """`calls` has a species for each read, or nothing. The absent species' reads come last."""
    truths = [name for name in SPECIES for _ in range(READS)]
    right = sum(map(str.__eq__, calls, truths)) / len(truths)
    assigned = sum(map(bool, calls[len(truths) :])) / READS
    bench.note("classify", "reads that go to their species", tool, f"{right:.2%}")
    bench.note("classify", "reads of an absent species that are assigned", tool, f"{assigned:.2%}")


def _note_types(bench: Bench, command: str, genomes: list[Path], types: dict[str, str]) -> None:
    for count, size, errors in (READS, 150, 0.01), (READS, 150, 0.1), (600, 5000, 0.1):
        right = 0
        for path in genomes:
            reads = bench.scratch / "reads.fa"
            datasets.write_fasta(reads, _reads_of([path], count, size, errors), "read")
            bench.shell(f"{command} reads.fa -o /dev/null --report report.tsv")
            right += types.get(_table(bench.scratch / "report.tsv")[1][0]) == types[path.stem]
        case = f"right sequence type, from {count:,} reads of {size:,} at {errors:.0%} errors"
        bench.note("classify", case, "panbwt", f"{right} of {len(genomes)}")


def compare(bench: Bench, collections: dict[str, Collection], types_path: Path | None) -> None:
    types = {row[0]: row[1] for row in _table(types_path)} if types_path else {}
    left_out = {name: _left_out(collections[name], types) for name in SPECIES}
    members = {
        name: sorted(set((bench.folder / name).iterdir()) - set(left_out[name])) for name in SPECIES
    }
    listed, groups, index, reads = (
        bench.folder / f"mixed.{kind}" for kind in ("list", "tsv", "pbi", "fa")
    )
    listed.write_text("".join(f"{path}\n" for own in members.values() for path in own))
    groups.write_text("".join(f"{path}\t{name}\n" for name in members for path in members[name]))
    sources = [*left_out.values(), [collections[ABSENT].fasta]]
    datasets.write_fasta(
        reads, (r for own in sources for r in _reads_of(own, READS, 150, 0.01)), "r"
    )

    threads, case = f"-t {bench.threads}", f"{READS * len(sources):,} reads"
    build = f"panbwt index -q {threads} --both-strands --list {quote(listed)} -o {quote(index)}"
    bench.run("classify", "make the index", "panbwt", build, repeats=1)
    bench.note("classify", "index MB", "panbwt", f"{index.stat().st_size / 1e6:.0f}")
    ours = f"panbwt classify {threads} {quote(index)} --groups {quote(groups)}"
    bench.run("classify", case, "panbwt", f"{ours} {quote(reads)} --report report > out", index)
    _note_accuracy(bench, "panbwt", [row[1] for row in _table(bench.scratch / "out")[1:]])
    mem = f"panbwt mem {threads} {quote(index)} {quote(reads)} > out"
    bench.run("classify", f"`mem` of those {case}", "panbwt", mem, index)
    if types:
        _note_types(bench, ours, left_out["pneumo"], types)
    if shutil.which("kraken2-build"):
        database = bench.folder / "kraken"
        if _kraken_database(bench, database, members)["status"] != "ok":
            return
        table = database / "hash.k2d"
        bench.note("classify", "index MB", "kraken2", f"{table.stat().st_size / 1e6:.0f}")
        theirs = f"kraken2 --threads {bench.threads} --db {quote(database)} {quote(reads)} > out"
        bench.run("classify", case, "kraken2", theirs, table)
        species = dict(enumerate(SPECIES, 2))
        calls = [species.get(int(row[2]), "") for row in _table(bench.scratch / "out")]
        _note_accuracy(bench, "kraken2", calls)
