"""What is measured. Each experiment adds rows to the bench."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import datasets
from datasets import Collection
from measure import REPEATS, Bench, Row, digest, quote
from peers import OURS, PEERS

Collections = dict[str, Callable[[], Collection]]

_DECOMPRESS = (
    "import sys; from isal import igzip; f = igzip.open(sys.argv[1]); b = bytearray(1 << 20)\n"
    "while f.readinto(b): pass"
)


def _fill(template: str, bench: Bench, collection: Collection) -> str:
    return template.format(
        fasta=quote(collection.fasta),
        lines=quote(collection.fasta.with_suffix(".txt")),
        reference=quote(collection.reference),
        threads=bench.threads,
    )


def _derived(bench: Bench, path: Path, command: str) -> Path:
    """A file that `command` writes to standard output, made once."""
    if not path.exists():
        bench.shell(f"set -o pipefail; {command} > part && mv part {quote(path)}")
    return path


def _ours(
    bench: Bench,
    table: str,
    collection: Collection,
    tool: str,
    flags: str = "",
    repeats: int = REPEATS,
) -> Row:
    command = _fill(f"{OURS} --stats stats.json -o out.rle {flags}", bench, collection)
    inputs = collection.fasta, collection.reference
    return bench.run(table, collection.name, tool, command, *inputs, repeats=repeats)


def builds(bench: Bench, collections: Collections) -> None:
    """Us and the peers; on parts of human and virus first, for the plots."""
    names = ["sars", "mpox", "bacteria", "human-32", "human-8", "human", "virus-32", "virus-8"]
    for name in filter(collections.__contains__, [*names, "virus", "chromosome"]):
        collection = collections[name]()
        fasta, fill = collection.fasta, partial(_fill, bench=bench, collection=collection)
        bench.run("builds", name, "wc -l", f"wc -l {quote(fasta)}", fasta)
        _ours(bench, "builds", collection, "panbwt")
        if name == "chromosome":
            saved = fill("panbwt reference {reference} -o -")
            saved = _derived(bench, fasta.with_suffix(".pbr"), saved)
            command = fill(f"{OURS} -r {quote(saved)} -o out.rle")
            bench.run("builds", name, "panbwt, saved reference", command, fasta, saved)
        for peer in (peer for peer in PEERS if peer.found):
            eighth = [r for r in bench.rows if (r["case"], r["tool"]) == (f"{name}-8", peer.name)]
            if eighth and 8 * eighth[0]["seconds"] > 1.5 * bench.timeout:
                continue
            source = fasta
            if "{lines}" in peer.command:
                unwrap = (
                    """awk '/^>/ {if (NR > 1) print ""; next} {printf "%s", $0} END {print ""}'"""
                )
                source = _derived(bench, fasta.with_suffix(".txt"), f"{unwrap} {quote(fasta)}")
            row = bench.run("builds", name, peer.name, fill(peer.command), source)
            row["input_bytes"] = fasta.stat().st_size
            if row["status"] == "ok" and peer.check and row["input_bytes"] < peer.check_limit:
                check = subprocess.run(["bash", "-c", fill(peer.check)], cwd=bench.scratch)
                row["agrees"] = check.returncode == 0
            # A shared machine's speed drifts, so ours is sampled all through the peers' runs.
            _ours(bench, "builds", collection, "panbwt", repeats=1)


def _options_once(bench: Bench, collection: Collection) -> None:
    fasta, fill = collection.fasta, partial(_fill, bench=bench, collection=collection)
    run = partial(bench.run, "options", collection.name, repeats=1)
    ours = partial(_ours, bench, "options", repeats=1)
    stats = ours(collection, "default")["stats"]
    ours(collection, "one thread", "-t 1")
    # Builds that share nothing show what the machine's cores can give at best.
    alone = fill(f"{OURS} -t 1 -o out%.rle")
    run("one such build a core", f"seq {bench.threads} | xargs -P 0 -I % {alone}", fasta)
    ours(collection, "--sa-samples", "--sa-samples")
    ours(collection, "--both-strands", "--both-strands")
    size = stats["letters"] + stats["sequences"]
    write = f"dd if=/dev/zero of=out bs=1M iflag=count_bytes count={size}"
    bench.shell(write)  # a virtual machine's first use of a page would slow whichever ran first
    ours(collection, "plain output", "-f plain")
    run("only writing that many bytes", write)
    run("index", fill(OURS.replace("build", "index") + " -o out.pbi"), fasta)

    compress = f"{sys.executable} -m isal.igzip -c {quote(fasta)}"
    packed = _derived(bench, fasta.with_suffix(".fa.gz"), compress)
    run("only decompressing", f"{sys.executable} -c '{_DECOMPRESS}' {quote(packed)}", packed)
    gzipped = Collection(collection.name, packed, collection.reference)
    ours(gzipped, "gzipped input")
    ours(gzipped, "two such files", quote(packed))

    parse = fill("panbwt parse -r {reference} {fasta} -o -")
    old = _derived(bench, fasta.with_suffix(".pbp"), parse)
    first = f"awk '/^>/ && ++n > {stats['sequences'] // 100} {{exit}} 1' {quote(fasta)}"
    new = _derived(bench, fasta.with_suffix(".new.fa"), first)
    command = f"panbwt build -t {bench.threads} {quote(old)} {quote(new)} --save-parse all.pbp"
    run("add 1% to a parse", f"{command} -o out.rle", old, new)
    if shutil.which("ropebwt3"):
        fmd = _derived(bench, fasta.with_suffix(".fmd"), fill(f"{OURS} -f fmd -o -"))
        command = f"ropebwt3 build -R -t{bench.threads} -d -i {quote(fmd)} -o out {quote(new)}"
        run("add 1% with ropebwt3 build -i", command, fmd, new)


def options(bench: Bench, collections: Collections) -> None:
    """What threads, samples, indexing, plain output, gzip and appending cost."""
    for name in filter(collections.__contains__, ["human", "virus"]):
        for _ in range(REPEATS):  # in rounds, so that a slow minute touches every row alike
            _options_once(bench, collections[name]())


def memory(bench: Bench, collections: Collections) -> None:
    for name in filter(collections.__contains__, ["virus", "chromosome", "virus10"]):
        _ours(bench, "memory", collections[name](), "default")
        _ours(bench, "memory", collections[name](), "--low-memory", "--low-memory --tmp-dir .")


def search(bench: Bench, collections: Collections) -> None:
    """A read of `virus` has tens of thousands of positions, so that has fewer reads."""
    for name, few in ("bacteria", 100_000), ("virus", 50):
        if name not in collections:
            continue
        collection = collections[name]()
        fasta, fill = collection.fasta, partial(_fill, bench=bench, collection=collection)
        with fasta.open("rb") as file:
            lines = file.read(50_000_000).splitlines()
        text = b"".join(line for line in lines if not line.startswith(b">"))
        both = OURS + " --both-strands --alphabet dna"
        index = _derived(
            bench, fasta.with_suffix(".pbi"), fill(both.replace("build", "index") + " -o -")
        )
        fmd = fasta.with_suffix(".both.fmd")
        bench.shell(fill(f"{both} -o {quote(fmd)}"))
        runs = int(bench.shell(f"panbwt info {quote(fmd)}").split()[5])
        tools = {"panbwt": ("panbwt mem", "--positions", [index])}
        if shutil.which("ropebwt3"):
            samples = _derived(bench, Path(f"{fmd}.ssa"), f"ropebwt3 ssa {quote(fmd)}")
            tools["ropebwt3"] = "ropebwt3 mem", "-p", [fmd, samples]
        for count, positions in (100_000, False), (few, True):
            queries = fasta.with_suffix(".reads.fa")
            datasets.write_fasta(queries, datasets.reads(text, count), "read")
            case, answers = f"{name}, {count:,} reads" + ", all positions" * positions, set()
            for tool, (program, flag, files) in tools.items():
                flags = f"-t {bench.threads} -l 19" + f" {flag} 1000000" * positions
                command = f"{program} {flags} {quote(files[0])} {quote(queries)} > out"
                row = bench.run("search", case, tool, command, *files)
                row["bytes_per_run"] = sum(file.stat().st_size for file in files) / runs
                bench.shell(
                    "tr '\\t' '\\n' < out | LC_ALL=C sort > sorted"
                    if positions
                    else "mv out sorted"
                )
                answers.add(digest(bench.scratch / "sorted"))
            if len(tools) > 1:
                row["agrees"] = len(answers) == 1
            bench.save()


def hard(bench: Bench, collections: Collections) -> None:
    for scale in 1, 10:
        for name, make in datasets.hard_cases(scale).items():
            made = datasets.saved(bench.folder, "hard", make)
            _ours(bench, "hard", Collection(name, made.fasta, made.reference), f"{scale}x")
            made.fasta.unlink()


EXPERIMENTS = {run.__name__: run for run in (builds, options, memory, search, hard)}
