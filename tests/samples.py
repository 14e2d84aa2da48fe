"""One small collection in each clean layout."""

import io
import random
import tarfile
import zipfile
from pathlib import Path

from helpers import bwt_of, fasta, genomes

SEQUENCES = ["N" * 70, *genomes(4, count=3, size=200)[1], "AC"]
EXPECTED = bwt_of(SEQUENCES)
FASTA = fasta(SEQUENCES)
FASTQ = "".join(f"@r\n{s}\n+\n{('@>+;I' * 99)[: len(s)]}\n" for s in SEQUENCES).encode()
LINES = "".join(s + "\n" for s in SEQUENCES).encode()


def in_two(compress):
    return lambda data: compress(data[:99]) + compress(data[99:])


def tar(members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            header = tarfile.TarInfo(name)
            header.size = len(content)
            archive.addfile(header, io.BytesIO(content))
    return data.getvalue()


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.mkdir("data")
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def vcf(records, samples="ab", contigs=("c0", "c1")):
    """A record is (contig, start from 0, REF, ALT, calls), and perhaps END."""
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={name}>" for name in contigs)]
    lines += [
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
        '##INFO=<ID=END,Number=1,Type=Integer,Description="">',
    ]
    lines.append(
        "\t".join(
            [
                "#CHROM",
                "POS",
                "ID",
                "REF",
                "ALT",
                "QUAL",
                "FILTER",
                "INFO",
                *["FORMAT"][: len(samples)],
                *samples,
            ]
        )
    )
    for contig, start, old, new, calls, *end in records:
        fields = [contig, str(start + 1), ".", old, new, ".", ".", f"END={end[0]}" if end else "."]
        lines.append("\t".join([*fields, "GT", *calls.split()]))
    return "".join(line + "\n" for line in lines).encode()


def bases(seed, size=300):
    return "".join(random.Random(seed).choices("ACGT", k=size))


def fill(folder, files):
    for name, data in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(data)
    return folder


def packed(kind, files):
    if kind == "folder":
        return fill("all", files)
    fill("loose", files)
    if kind == "zip":
        with zipfile.ZipFile("all.zip", "w") as archive:
            for name in files:
                archive.write(f"loose/{name}", name)
        return "all.zip"
    with tarfile.open("all.tgz", "w:gz") as archive:
        for name in files:
            archive.add(f"loose/{name}", name)
    return "all.tgz"
