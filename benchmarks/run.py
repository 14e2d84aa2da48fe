"""Make the collections, run panbwt and the peers on PATH, and write tables.md.

Needs Linux, GNU time, and about 20 GB in FOLDER. See docs/benchmarks.md.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import datasets
import report
from experiments import EXPERIMENTS, Collections, against
from measure import Bench
from peers import PEERS


def collections_in(folder: Path, arguments: argparse.Namespace) -> Collections:
    makers = {
        "bacteria": partial(datasets.bacteria, folder),
        "chromosome": partial(datasets.chromosome, folder),
        "isolates": partial(datasets.isolates, folder),
        "human": partial(datasets.human, folder),
    }
    if arguments.virus:
        makers["virus"] = partial(datasets.virus, arguments.virus)

    def viral(reference: Path, genomes: Path) -> datasets.Genomes:
        return datasets.records(reference)[0], datasets.records(genomes)

    for name in "sars", "mpox":
        if paths := getattr(arguments, name):
            makers[name] = partial(viral, *paths)
    found: Collections = {
        name: partial(datasets.real, folder, name, Path(source)) for name, source in arguments.real
    }
    found |= {name: partial(datasets.saved, folder, name, make) for name, make in makers.items()}
    return {name: found[name] for name in found if not arguments.only or name in arguments.only}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the data and results; a run resumes there")
    parser.add_argument(
        "--real",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "PATH"),
        help="a folder with a gzip file for each genome, or one FASTA or FASTQ file",
    )
    parser.add_argument("--genes", type=Path, metavar="FASTA", help="to align with pneumo")
    parser.add_argument("--types", type=Path, metavar="TSV", help="pneumo's genomes and their STs")
    parser.add_argument("--virus", type=Path, metavar="REF", help="a genome to simulate from")
    for name in "sars", "mpox":
        parser.add_argument(f"--{name}", type=Path, nargs=2, metavar=("REF", "GENOMES"))
    parser.add_argument("--run", nargs="*", choices=EXPERIMENTS, default=list(EXPERIMENTS)[:-1])
    parser.add_argument("--only", nargs="+", metavar="COLLECTION")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--timeout", type=int, default=1200, help="seconds for any one run")
    parser.add_argument("--anew", action="store_true", help="forget the results in FOLDER")
    parser.add_argument(
        "--against", type=Path, metavar="PANBWT", help="only compare with this other panbwt"
    )
    arguments = parser.parse_args()

    if arguments.anew:
        (arguments.folder / "results.json").unlink(missing_ok=True)
    bench = Bench(arguments.folder.resolve(), arguments.threads, arguments.timeout)
    bench.genes, bench.types = (
        own and own.absolute() for own in (arguments.genes, arguments.types)
    )
    if arguments.against:
        against(bench, collections_in(bench.folder, arguments), arguments.against.absolute())
        bench.save()
        print(report.comparison(bench.rows))
    else:
        measure(bench, arguments)
    if any(row.get("agrees") is False for row in bench.rows):
        sys.exit("some outputs differ")


def measure(bench: Bench, arguments: argparse.Namespace) -> None:
    if missing := [peer.name for peer in PEERS if not peer.found]:
        print("not on PATH:", ", ".join(missing))
    for name in arguments.run:
        EXPERIMENTS[name](bench, collections_in(bench.folder, arguments))
    (bench.folder / "tables.md").write_text("\n".join(report.tables(bench.rows)))


if __name__ == "__main__":
    main()
