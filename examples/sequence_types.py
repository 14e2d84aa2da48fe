"""Print each genome's sequence type: sequence_types.py X.pbi PROFILES LOCUS.tfa...

PROFILES is a PubMLST table, whose first column is the type. Alleles are named LOCUS_NUMBER.
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import panbwt


def main(index_path: str, profiles_path: str, *locus_paths: str) -> None:
    index = panbwt.Index.open(index_path)
    found: dict[str, dict[str, set[str]]] = {}  # This goes from locus to genome to alleles.
    for path in map(Path, locus_paths):
        found[path.stem] = defaultdict(set)
        for hit in index.align_batch(path, identity=1, coverage=1, best=True):
            if hit.status == "exact":
                found[path.stem][hit.genome].add(hit.query.rpartition("_")[2])

    with open(profiles_path) as file:
        rows = csv.DictReader(file, delimiter="\t")
        types = {tuple(row[locus] for locus in found): row["ST"] for row in rows}

    print("genome", "ST", *found, sep="\t")
    for genome in index.genomes:
        profile = tuple(",".join(sorted(alleles[genome])) or "?" for alleles in found.values())
        unlisted = "?" if "?" in profile else "new"
        print(genome, types.get(profile, unlisted), *profile, sep="\t")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 3 else sys.exit(__doc__)
