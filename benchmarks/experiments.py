"""What is measured. Each experiment adds rows to the bench."""

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import datasets
from cores import estimate
from datasets import Collection
from measure import REPEATS, Bench, Row, digest, quote
from peers import OURS, PEERS, RPFBWT

Collections = dict[str, Callable[[], Collection]]

CORES = 32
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
        options=collection.options,
        one_strand="" if collection.both_strands else "-R",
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
    command = _fill(f"{OURS} --stats stats.json -o out.rle {flags}", bench, collection)
    inputs = collection.fasta, collection.reference
    return bench.run(table, collection.name, tool, command, *inputs, repeats=repeats)


def builds(bench: Bench, collections: Collections) -> None:
    """Us and the peers; on parts of human and virus first, for the plots."""
    names = ["sars", "mpox", "bacteria", "human-32", "human-8", "human", "virus-32", "virus-8"]
    for collection in _pending(
        bench, "builds", collections, *names, "virus", "chromosome", "isolates", "genome"
    ):
        name = collection.name
        fasta, fill = collection.fasta, partial(_fill, bench=bench, collection=collection)
        bench.run("builds", name, "wc -l", f"wc -l {quote(fasta)}", fasta)
        _ours(bench, "builds", collection, "panbwt")
        if name == "chromosome":
            saved = fill("panbwt reference {reference} -o -")
            saved = _derived(bench, fasta.with_suffix(".pbr"), saved)
            command = fill(f"{OURS} -r {quote(saved)} -o out.rle")
            bench.run("builds", name, "panbwt, saved reference", command, fasta, saved)
        able = [p for p in PEERS if p.found and p.has_both_strands >= collection.both_strands]
        peers = {p.name: p for p in able if "-r " in collection.options or not p.needs_reference}
        for peer in map(peers.get, bench.pending(f"builds: {name}", peers)):
            eighth = bench.row("builds", f"{name}-8", peer.name)
            if fasta.stat().st_size > peer.limit:
                continue
            if eighth and 8 * eighth["seconds"] > 1.5 * bench.timeout:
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
    """What threads, samples, plain output, gzip and appending cost."""
    for collection in _pending(bench, "options", collections, "human", "virus"):
        for _ in range(REPEATS):  # in rounds, so that a slow minute touches every row alike
            _options_once(bench, collection)


def cores(bench: Bench, collections: Collections) -> None:
    """What many cores would gain, by the estimate of cores.py, and what their threads cost."""
    for collection in _pending(bench, "cores", collections, "human", "isolates", "chromosome"):
        build = _fill(f"{OURS} --both-strands", bench, collection)
        commands = {
            "fmd": f"{build} -o out.fmd",
            "index": build.replace("build", "index", 1) + " -o out.pbi",
        }
        for product, command in commands.items():
            case, many = f"{collection.name}, {product}", f"{command} -t {CORES}"
            bench.run("cores", case, "few", f"{command} --stats stats.json", collection.fasta)
            row = bench.run("cores", case, "many", f"{many} --stats stats.json", collection.fasta)
            if found := estimate(many, CORES, bench.scratch):
                row["gain"] = found.cpu_seconds / found.seconds


def memory(bench: Bench, collections: Collections) -> None:
    for collection in _pending(
        bench, "memory", collections, "virus", "chromosome", "virus10", "genome"
    ):
        for flag in "default", "--memory 1600M" if collection.name == "genome" else "--low-memory":
            _ours(bench, "memory", collection, flag, "--tmp-dir . " + flag.removeprefix("default"))


def index(bench: Bench, collections: Collections) -> None:
    names = "bacteria", "virus", "human", "chromosome", "isolates", "genome"
    for collection in _pending(bench, "index", collections, *names):
        if not collection.both_strands:  # the other experiments have that long build
            _ours(bench, "index", collection, "build")
        command = _fill(OURS.replace("build", "index"), bench, collection)
        command += (
            " --stats stats.json -o out.pbi" + " --memory 4G --tmp-dir ." * collection.both_strands
        )
        row = bench.run("index", collection.name, "index", command, collection.fasta)
        if row["status"] == "ok":
            row["bytes_per_run"] = (bench.scratch / "out.pbi").stat().st_size / row["stats"]["runs"]


def thresholds(bench: Bench, collections: Collections) -> None:
    """pfp-thresholds is given Movi's text, which is not timed."""
    programs = "movi-prepare-ref", "newscanNT.x", "pfp_thresholds"
    for collection in _pending(bench, "thresholds", collections, "human-8", "human", "isolates"):
        name, fasta = collection.name, collection.fasta
        ours = _fill(OURS.replace("build", "movi") + " -o out", bench, collection)
        _ours(bench, "thresholds", collection, "build --both-strands", "--both-strands")
        bench.run("thresholds", name, "movi", ours, fasta)
        if name == "human-8" and all(map(shutil.which, programs)):
            prepare = f"movi-prepare-ref {quote(fasta)} text separators > log 2>&1; cat text"
            text = _derived(bench, fasta.with_suffix(".movi.fa"), prepare)
            command = f"ln -s {quote(text)} ref.fa; newscanNT.x ref.fa -w 10 -p 100 -f -s"
            command += " && pfp_thresholds ref.fa -w 10 -r"
            row = bench.run("thresholds", name, "pfp-thresholds", command, text)
            same = "for x in bwt.heads bwt.len thr_pos thr; do cmp {,out/}ref.fa.$x || exit; done"
            _check(bench, row, f"{ours} > log && {same}")


def _real_variants(bench: Bench, collection: Collection) -> None:
    """pfp++ takes no region, so both get the variants moved to a contig that is just that."""
    moved = """awk -v OFS='\\t' '!/^#/ {$1 = "reference0"; $2 -= 1000000} !/^##contig/'"""
    moved = f"zcat {quote(datasets.real_variants(bench.folder))} | {moved} | bgzip"
    vcf = _derived(bench, collection.fasta.with_suffix(".vcf.gz"), moved)
    bench.shell(f"bcftools index -ft {quote(vcf)}")
    files = f"-r {quote(collection.reference)} {quote(vcf)}"
    ours = f"panbwt build -q -t {bench.threads} {files} -o out.rle"
    bench.run("variants", "human", "build", ours, vcf)
    if all(map(shutil.which, ["pfp++", "rpfbwt"])):
        plain = collection.reference  # pfp++ reads only a gzipped one
        packed = _derived(bench, plain.with_suffix(".fa.gz"), f"bgzip < {quote(plain)}")
        parse = f"pfp++ -r {quote(packed)} -v {quote(vcf)} -H 12 -o in.fa"
        parse += f" -j {bench.threads} --use-vcf-acceleration"
        bench.run("variants", "human", "r-pfbwt", _fill(parse + RPFBWT, bench, collection), vcf)
        bench.run("variants", "human", "build", ours, vcf)


def variants(bench: Bench, collections: Collections) -> None:
    """The pipe has as many letters, but only 16 haplotypes again and again, which favours it."""
    names = ["human", "chromosome"] if all(map(shutil.which, ["bcftools", "bgzip"])) else []
    for collection in _pending(bench, "variants", collections, *names):
        run, fasta = partial(bench.run, "variants"), collection.fasta
        if collection.name == "human":
            _real_variants(bench, collection)
        else:
            if not (bcf := fasta.with_suffix(".bcf")).exists():
                packer = ["bcftools", "view", "-Ob", "-o", bench.scratch / "part"]
                with subprocess.Popen(packer, stdin=subprocess.PIPE) as process:
                    process.stdin.writelines(datasets.simulated_vcf(bench.folder))
                (bench.scratch / "part").rename(bcf)
            saved = _fill("panbwt reference {reference} -o -", bench, collection)
            saved = _derived(bench, fasta.with_suffix(".pbr"), saved)
            case, flags = "1,000 of chr20", f"-q -t {bench.threads} -r {quote(saved)} -o out"
            run(case, "parse", f"panbwt parse {flags} {quote(bcf)}", bcf, saved)
            run(
                case,
                "parse from a pipe",
                f"yes {quote(fasta)} | head -63 | xargs cat | panbwt parse {flags} -",
                fasta,
                saved,
            )
            run(
                case,
                "build",
                f"panbwt build {flags}.rle {quote(bcf)} --stats stats.json",
                bcf,
                saved,
            )


def search(bench: Bench, collections: Collections) -> None:
    """A read of `virus` has tens of thousands of positions, so that has fewer reads."""
    reads = {"bacteria": 100_000, "virus": 50, "isolates": 4000}
    for collection in _pending(bench, "search", collections, *reads):
        name, few = collection.name, reads[collection.name]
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
        cases = datasets.hard_cases(scale)
        for name in bench.pending(f"hard: {scale}", cases):
            (bench.folder / "hard.fa").unlink(missing_ok=True)
            made = datasets.saved(bench.folder, "hard", cases[name])
            _ours(bench, "hard", Collection(name, made.fasta, made.reference), f"{scale}x")


def against(bench: Bench, collections: Collections, other: Path) -> None:
    """This panbwt and another take turns, for about five minutes."""
    rounds = {"sars": 5, "bacteria": 5, "virus": 5, "human": 5, "isolates": 1, "chromosome": 1}
    for name in filter(collections.__contains__, rounds):
        collection = collections[name]()
        command, answers = _fill(f"{OURS} -o out.rle", bench, collection), set()
        for tool, program in [("other", quote(other)), ("this", "panbwt")] * rounds[name]:
            own = command.replace("panbwt", program, 1)
            row = bench.run("against", name, tool, own, collection.fasta, repeats=1)
            answers.add(row["status"] != "ok" or digest(bench.scratch / "out.rle"))
        row["agrees"] = len(answers) == 1 and True not in answers


EXPERIMENTS = {
    run.__name__: run
    for run in (builds, options, cores, memory, index, search, thresholds, variants, hard)
}
