"""One small collection in each clean layout."""

from helpers import bwt_of, fasta, genomes

SEQUENCES = ["N" * 70, *genomes(4, count=3, size=200)[1], "AC"]
EXPECTED = bwt_of(SEQUENCES)
FASTA = fasta(SEQUENCES)
FASTQ = "".join(f"@r\n{s}\n+\n{('@>+;I' * 99)[: len(s)]}\n" for s in SEQUENCES).encode()
LINES = "".join(s + "\n" for s in SEQUENCES).encode()


def in_two(compress):
    return lambda data: compress(data[:99]) + compress(data[99:])
