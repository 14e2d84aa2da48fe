"""Make the collections, run panbwt and the peers on PATH, and write tables.md and scaling.png.

Needs Linux, GNU time, matplotlib, and about 35 GB in FOLDER. See docs/benchmarks.md.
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
        "genome": partial(datasets.genome, folder),
    }
    for part, divisor in ("", 1), ("-8", 8), ("-32", 32):
        makers[f"human{part}"] = partial(datasets.human, folder, 600 // divisor)
        if arguments.virus:
            makers[f"virus{part}"] = partial(datasets.virus, arguments.virus, 33_500 // divisor)
    if arguments.virus:
        makers["virus10"] = partial(datasets.virus, arguments.virus, 335_000)

    def real(reference: Path, genomes: Path) -> datasets.Genomes:
        return datasets.records(reference)[0], datasets.records(genomes)

    for name in "sars", "mpox":
        if paths := getattr(arguments, name):
            makers[name] = partial(real, *paths)
    chosen = [name for name in makers if not arguments.only or name in arguments.only]
    return {name: partial(datasets.saved, folder, name, makers[name]) for name in chosen}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the data and results; a run resumes there")
    parser.add_argument("--virus", type=Path, metavar="REF", help="a genome to simulate from")
    for name in "sars", "mpox":
        parser.add_argument(f"--{name}", type=Path, nargs=2, metavar=("REF", "GENOMES"))
    parser.add_argument("--run", nargs="*", choices=EXPERIMENTS, default=list(EXPERIMENTS))
    parser.add_argument("--only", nargs="+", metavar="COLLECTION")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--timeout", type=int, default=600, help="seconds for any one run")
    parser.add_argument("--anew", action="store_true", help="forget the results in FOLDER")
    parser.add_argument(
        "--against", type=Path, metavar="PANBWT", help="only compare with this other panbwt"
    )
    arguments = parser.parse_args()

    if arguments.anew:
        (arguments.folder / "results.json").unlink(missing_ok=True)
    bench = Bench(arguments.folder.resolve(), arguments.threads, arguments.timeout)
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
    if any(row["table"] == "builds" for row in bench.rows):
        report.plot(bench.rows, bench.folder / "scaling.png")


if __name__ == "__main__":
    main()
