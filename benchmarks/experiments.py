"""What is measured. Each experiment adds rows to the bench."""

import re
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import datasets
import reads
from cores import estimate
from datasets import Collection
from gil import share_with_gil
from measure import REPEATS, Bench, Row, digest, quote
from peers import OURS, OURS_OF_BOTH, PEERS, PEERS_OF_BOTH

Collections = dict[str, Callable[[], Collection]]

CORES = 32
_FOLDERS = "pneumo", "ecoli", "yeast", "chlamydia"
_SIMULATED = "virus", "chromosome", "isolates"


def _fill(template: str, bench: Bench, collection: Collection) -> str:
    return template.format(
        fasta=quote(collection.fasta),
        lines=quote(collection.fasta.with_suffix(".txt")),
        reference=collection.reference and quote(collection.reference),
        threads=bench.threads,
        options=collection.options,
    )


def _pending(
    bench: Bench, experiment: str, collections: Collections, *names: str
) -> Iterator[Collection]:
    for name in bench.pending(experiment, filter(collections.__contains__, names)):
        yield collections[name]()


def _derived(bench: Bench, path: Path, command: str) -> Path:
    """A file that `command` writes to standard output, made once."""
    if not path.exists():
        bench.shell(f"set -o pipefail; {command} > part && mv part {quote(path)}")
    return path


def _check(bench: Bench, row: Row, command: str) -> None:
    if row["status"] == "ok":
        row["agrees"] = subprocess.run(["bash", "-c", command], cwd=bench.scratch).returncode == 0


def _ours(
    bench: Bench,
    table: str,
    collection: Collection,
    tool: str,
    flags: str = "",
    repeats: int = REPEATS,
) -> Row:
    command = _fill(f"{OURS} --stats stats.json -o out.fmd {flags}", bench, collection)
    inputs = filter(None, [collection.fasta, collection.reference])
    return bench.run(table, collection.name, tool, command, *inputs, repeats=repeats)


def _as_published(bench: Bench, collection: Collection) -> tuple[Path, str]:
    """Give a folder of gzip files or an AGC archive, and a command that prints its sequences."""
    if folder := collection.published:
        return folder, f"LC_ALL=C; cat {quote(folder)}/*"
    if not shutil.which("agc"):
        return collection.fasta, f"cat {quote(collection.fasta)}"
    # Each record is a sample, and the first is the archive's reference.
    split = """awk '/^>/ {n++} {print > (n == 1 ? "first.fa" : "rest.fa")}' """
    create = (
        f"{split} {quote(collection.fasta)} && agc create -c -t {bench.threads} first.fa rest.fa"
    )
    archive = _derived(bench, collection.fasta.with_suffix(".agc"), f"({create})")
    return archive, f"agc getcol -t {bench.threads} {quote(archive)}"


def pangenomes(bench: Bench, collections: Collections) -> None:
    """Us and the peers, on both strands of the files that people have."""
    for collection in _pending(bench, "pangenomes", collections, *_FOLDERS, "human"):
        name, lines = collection.name, bench.folder / "both.txt"
        files, stream = _as_published(bench, collection)
        words = {"files": quote(files), "stream": stream, "lines": quote(lines)}
        fill = partial(str.format, threads=bench.threads, **words)
        inputs = sorted(files.iterdir()) if files.is_dir() else [files]
        run = partial(bench.run, "pangenomes", name)
        ours = partial(
            run, "panbwt", fill(f"{OURS_OF_BOTH} --stats stats.json -o out.fmd"), *inputs
        )
        ours()
        peers = {peer.name: peer for peer in PEERS_OF_BOTH if peer.found}
        for peer in map(peers.get, bench.pending(f"pangenomes: {name}", peers)):
            if takes_lines := "{lines}" in peer.command:
                datasets.write_both_strands(collection.fasta, lines)
            read = [lines] if takes_lines else inputs
            row = run(peer.name, fill(peer.command), *read)
            _check(bench, row, fill(peer.check))
            ours(repeats=1)
        lines.unlink(missing_ok=True)


def builds(bench: Bench, collections: Collections) -> None:
    """Us and the peers, on the forward strand of one plain file, with its reference if any."""
    names = [name for name in collections if name not in _SIMULATED + _FOLDERS]
    for collection in _pending(bench, "builds", collections, *names):
        name = collection.name
        fasta, fill = collection.fasta, partial(_fill, bench=bench, collection=collection)
        _ours(bench, "builds", collection, "panbwt")
        with fasta.open("rb") as file:
            is_fastq = file.read(1) == b"@"
        able = [peer for peer in PEERS if peer.found and (peer.reads_fastq or not is_fastq)]
        peers = {p.name: p for p in able if collection.reference or not p.needs_reference}
        for peer in map(peers.get, bench.pending(f"builds: {name}", peers)):
            if fasta.stat().st_size > peer.limit or name in peer.too_slow_for:
                continue
            source = fasta
            if "{lines}" in peer.command:
                unwrap = (
                    """awk '/^>/ {if (NR > 1) print ""; next} {printf "%s", $0} END {print ""}'"""
                )
                source = _derived(bench, fasta.with_suffix(".txt"), f"{unwrap} {quote(fasta)}")
            row = bench.run("builds", name, peer.name, fill(peer.command), source)
            row["input_bytes"] = fasta.stat().st_size
            if peer.check and row["input_bytes"] < peer.check_limit:
                _check(bench, row, fill(peer.check))
            # A shared machine's speed drifts, so ours is sampled all through the peers' runs.
            _ours(bench, "builds", collection, "panbwt", repeats=1)


def _options_once(bench: Bench, collection: Collection) -> None:
    ours = partial(_ours, bench, "options", repeats=1)
    ours(collection, "default")
    ours(collection, "--sa-samples", "--sa-samples")
    ours(collection, "--thresholds", "--thresholds")
    ours(collection, "--both-strands", "--both-strands")


def options(bench: Bench, collections: Collections) -> None:
    """What samples, thresholds and the other strand cost."""
    for collection in _pending(bench, "options", collections, "human"):
        for _ in range(3):  # in rounds, so that a slow minute touches every row alike
            _options_once(bench, collection)


def cores(bench: Bench, collections: Collections) -> None:
    """What many cores would gain, by the estimate of cores.py, and what their threads cost."""
    for collection in _pending(bench, "cores", collections, "pneumo", "ecoli"):
        folder = quote(collection.published or collection.fasta)
        build = OURS_OF_BOTH.format(threads=bench.threads, files=folder)
        index = build.replace("build", "index", 1)
        is_index = collection.name == "pneumo"
        command = f"{index} -o out.pbi" if is_index else f"{build} -o out.fmd"
        case, many = f"{collection.name}, {'index' if is_index else 'fmd'}", f"{command} -t {CORES}"
        bench.run("cores", case, "few", f"{command} --stats stats.json")
        row = bench.run("cores", case, "many", f"{many} --stats stats.json")
        if found := estimate(many, CORES, bench.scratch):
            row["gain"] = found.cpu_seconds / found.seconds
            row["gil"] = share_with_gil(many, bench.scratch)


def memory(bench: Bench, collections: Collections) -> None:
    for collection in _pending(bench, "memory", collections, "pneumo", "ecoli", "chromosome"):
        _ours(bench, "memory", collection, "default", repeats=1)
        _ours(bench, "memory", collection, "--low-memory", "--tmp-dir . --low-memory", repeats=1)


def index(bench: Bench, collections: Collections) -> None:
    for collection in _pending(bench, "index", collections, "pneumo", "ecoli", "human"):
        build = _fill(f"{OURS} --both-strands", bench, collection)
        run = partial(bench.run, "index", collection.name)
        run("movi", build.replace("build", "movi", 1).replace("--both-strands", "-o out"))
        command = build.replace("build", "index", 1) + " --stats stats.json -o out.pbi"
        if (row := run("index --both-strands", command, collection.fasta))["status"] == "ok":
            row["bytes_per_run"] = (bench.scratch / "out.pbi").stat().st_size / row["stats"]["runs"]


def adding(bench: Bench, collections: Collections) -> None:
    """One more genome goes into an index, or into a parse that was saved with it."""
    for collection in _pending(bench, "adding", collections, "pneumo"):
        assert collection.published
        folder, last = quote(collection.published), max(collection.published.iterdir())
        index, parse = (quote(bench.folder / f"old.{kind}") for kind in ("pbi", "pbp"))
        command = f"panbwt index -q -t {bench.threads} --both-strands"
        without = shlex.quote(last.name.split(".")[0])
        bench.shell(f"{command} {folder} --without {without} -o {index} --save-parse {parse}")
        for _ in range(2):
            for tool, inputs in {
                "all its files": folder,
                "its index, and one more genome": f"{index} {quote(last)}",
                "its parse, and one more genome": f"{parse} {quote(last)}",
            }.items():
                bench.run("adding", collection.name, tool, f"{command} {inputs} -o out", repeats=1)


def _our_index(bench: Bench, collection: Collection) -> Path:
    """Index both strands, with a genome for each file."""
    assert collection.genomes
    build = f"panbwt index -q --both-strands --alphabet dna {quote(collection.genomes)} -o -"
    return _derived(bench, bench.folder / f"{collection.name}.pbi", build)


def _indexes(bench: Bench, collection: Collection) -> tuple[Path, Path]:
    """Make our index, and ropebwt3's of the same sequences."""
    fmd = bench.folder / f"{collection.name}.both.fmd"
    if not fmd.exists():
        # The file is named, since ropebwt3 needs the list of records that is written beside it.
        bench.shell(_fill(f"{OURS} --both-strands -o {quote(fmd)}", bench, collection))
    return _our_index(bench, collection), fmd


def alleles(bench: Bench, collections: Collections) -> None:
    """ropebwt3 answers by a heuristic, so its answers are not compared."""
    for collection in _pending(bench, "alleles", collections, "pneumo"):
        (index, fmd), queries = _indexes(bench, collection), bench.folder / "genes.fa"
        datasets.write_fasta(queries, datasets.genes(collection, 200, 1000), "gene")
        run = partial(bench.run, "alleles", f"{collection.name}, 200 genes", repeats=1)
        for _ in range(3):
            ours = f"panbwt alleles -t {bench.threads} {quote(index)} {quote(queries)} > out"
            run("panbwt", ours, index)
            if shutil.which("ropebwt3"):
                theirs = f"ropebwt3 sw -t{bench.threads} -N200 --all-e2e {quote(fmd)}"
                run("ropebwt3", f"{theirs} {quote(queries)} > out", fmd)


def _inner_rows(path: Path, lengths: Path) -> set[str]:
    """Give the rows of a .mums file that touch no contig's end, where the two tools differ."""
    ends: list[list[int]] = []
    for _, name, length in map(str.split, lengths.read_text().splitlines()):
        if name == "*":
            ends.append([0])
        else:
            ends[-1].append(ends[-1][-1] + int(length))

    def is_inner(row: str) -> bool:
        length, starts, _ = row.split("\t")
        places = ((int(s), own) for s, own in zip(starts.split(","), ends, strict=True) if s)
        return not any(start <= end <= start + int(length) for start, own in places for end in own)

    return set(filter(is_inner, path.read_text().splitlines()))


def mums(bench: Bench, collections: Collections) -> None:
    """Mumemto runs only on the smaller collection."""
    for collection in _pending(bench, "mums", collections, "chlamydia", "pneumo"):
        assert collection.genomes
        name, folder = collection.name, quote(collection.genomes)
        ours = f"panbwt mums -q -t {bench.threads} {folder} -o ours"
        bench.run("mums", name, "panbwt", ours)
        if name == "chlamydia" and shutil.which("mumemto_exec"):
            row = bench.run("mums", name, "Mumemto", f"LC_ALL=C; mumemto_exec -o theirs {folder}/*")
            bench.shell(ours)
            lengths = bench.scratch / "ours.lengths"
            found = [
                _inner_rows(bench.scratch / f"{own}.mums", lengths) for own in ("ours", "theirs")
            ]
            row["agrees"] = found[0] == found[1]


def variants(bench: Bench, collections: Collections) -> None:
    """The variants behind `human` are moved to a contig that is just their region."""
    for collection in _pending(bench, "variants", collections, "human"):
        moved = """awk -v OFS='\\t' '!/^#/ {$1 = "reference0"; $2 -= 1000000} !/^##contig/'"""
        moved = f"zcat {quote(datasets.real_variants(bench.folder))} | {moved} | gzip"
        vcf = _derived(bench, collection.fasta.with_suffix(".vcf.gz"), moved)
        _ours(bench, "options", Collection("human", vcf, collection.reference), "from its VCF")


def search(bench: Bench, collections: Collections) -> None:
    """A read has a position in most genomes, so fewer reads are located."""
    for collection in _pending(bench, "search", collections, "ecoli"):
        name, few = collection.name, 20_000
        fasta = collection.fasta
        with fasta.open("rb") as file:
            lines = file.read(50_000_000).splitlines()
        text = b"".join(line for line in lines if not line.startswith(b">"))
        # A read of N has more positions than are asked for, and each tool would show others.
        text = re.sub(rb"[^ACGT]", b"", text.upper())
        index, fmd = _indexes(bench, collection)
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


def align(bench: Bench, collections: Collections) -> None:
    """A resistance screen at 80% identity and 60% coverage. blastn's database is not timed."""
    for collection in _pending(bench, "align", collections, *["pneumo"] * bool(bench.genes)):
        assert bench.genes
        assert collection.genomes
        folder, genes = quote(collection.genomes), quote(bench.genes)
        index = _our_index(bench, collection)
        run = partial(bench.run, "align", "the screen", repeats=3)
        run(
            "panbwt", f"panbwt align -t {bench.threads} {quote(index)} {genes} --coverage 0.6 > out"
        )
        ours = set(bench.shell("tail -n +2 out | cut -f 1,2").splitlines())
        bench.note("align", "pairs of gene and genome", "panbwt", f"{len(ours):,}")
        if not shutil.which("blastn"):
            continue
        database = quote(bench.folder / "blast")
        # Each sequence's name starts with its genome's, which is how blastn's hits name one.
        records = f"""for f in {folder}/*; do g=${{f##*/}}; sed "s/^>/>${{g%.*}}#/" "$f"; done"""
        bench.shell(f"{records} | makeblastdb -dbtype nucl -title t -out {database}")
        flags = (
            "-perc_identity 80 -qcov_hsp_perc 60 -max_target_seqs 100000 -outfmt '6 qseqid stitle'"
        )
        run(
            "blastn",
            f"blastn -num_threads {bench.threads} -db {database} -query {genes} {flags} > out",
        )
        theirs = set(bench.shell("sed 's/#.*//' out").splitlines())
        bench.note("align", "pairs of gene and genome", "blastn", f"{len(theirs):,}")
        for tool, own, others in ("panbwt", ours, theirs), ("blastn", theirs, ours):
            share = len(own & others) / len(others)
            bench.note("align", "share of the other's pairs", tool, f"{share:.1%}")


def classify(bench: Bench, collections: Collections) -> None:
    names = *reads.SPECIES, reads.ABSENT
    for _ in bench.pending("classify", ["all"] if set(names) <= set(collections) else []):
        reads.compare(bench, {name: collections[name]() for name in names}, bench.types)


def hard(bench: Bench, collections: Collections) -> None:
    for scale in 1, 10:
        cases = datasets.hard_cases(scale)
        for name in bench.pending(f"hard: {scale}", cases):
            (bench.folder / "hard.fa").unlink(missing_ok=True)
            made = datasets.saved(bench.folder, "hard", cases[name])
            _ours(bench, "hard", Collection(name, made.fasta, made.reference), f"{scale}x")


def against(bench: Bench, collections: Collections, other: Path) -> None:
    """This panbwt and another take turns, for about five minutes."""
    rounds = {"sars": 5, "bacteria": 5, "virus": 5, "human": 5, "isolates": 1, "chromosome": 1}
    rounds |= {"pneumo": 2, "ecoli": 2, "yeast": 2}
    for name in filter(collections.__contains__, rounds):
        collection = collections[name]()
        command, answers = _fill(f"{OURS} -o out.rle", bench, collection), set()
        for tool, program in [("other", quote(other)), ("this", "panbwt")] * rounds[name]:
            own = command.replace("panbwt", program, 1)
            row = bench.run("against", name, tool, own, collection.fasta, repeats=1)
            answers.add(row["status"] != "ok" or digest(bench.scratch / "out.rle"))
        row["agrees"] = len(answers) == 1 and True not in answers


# The last looks for quadratic time, and runs only if it is asked for.
EXPERIMENTS = {
    run.__name__: run
    for run in (
        pangenomes,
        builds,
        options,
        variants,
        cores,
        memory,
        index,
        adding,
        search,
        alleles,
        mums,
        align,
        classify,
        hard,
    )
}
