"""The files that lie among genomes, and are made from them or on the way to them."""

import re
from typing import NamedTuple

HIDDEN, BACKUP = "a hidden file", "a backup"
GENES, WORKING = "a file of genes or RNA", "a working file"


class Rule(NamedTuple):
    """Any one of its signs is enough."""

    reason: str
    header: bytes = b""  # This is looked for in the file's first line.
    name: str = ""  # This is looked for in its path, without the extension of a compression.
    # If this is given, the name counts only beside the file that has this in place of the match.
    beside: str = ""


_START = r"(?<![^/])"  # A file's or a folder's name starts here.
_FASTA = r"\.(fa|fna|fasta)$"

RULES = [
    Rule(HIDDEN, name=_START + r"(\.(?!\.?/)|__MACOSX/)"),
    Rule(BACKUP, name=r"(?i)(~|#|\.(bak|backup|old|orig|save|tmp|part|partial|crdownload))$"),
    # These are NCBI's, and then those of Ensembl, Prodigal, barrnap and other annotators.
    Rule(GENES, header=rb"^>lcl\|\S+_(cds|\w*rna)_|^>[NX][MR]_\d|\[(gbkey|GeneID)="),
    Rule(GENES, name=rf"({_START}(rna|genes?)|_from_genomic|GC[AF]_.*_rna){_FASTA}"),
    Rule(GENES, header=rb"^>\S+ (cdna|cds|ncrna) \w+:|^>\S+( # -?\d+){3} #|^>[\d_]+S_rRNA::"),
    Rule(GENES, name=rf"(?i)\.(ffn|frn|codingseq)$|(\b|_)(cds|cdna|genes|transcripts?){_FASTA}"),
    # These are the graphs of SPAdes and MEGAHIT, and then the drafts of SPAdes.
    Rule(WORKING, header=rb"^>(EDGE|NODE)_\d+_length_\S*;$", name=r"\.fastg$"),
    Rule(WORKING, name=rf"{_START}(before_rr|first_pe_contigs|K\d+/final_contigs){_FASTA}"),
    Rule(WORKING, name=_START + r"(K\d+|misc|corrected|split_input)/.*", beside="contigs.fasta"),
    Rule(WORKING, name=r"contigs(?=\.\w+$)", beside="scaffolds"),
    # These are the drafts of Shovill, MEGAHIT, Flye and Canu.
    Rule(WORKING, name=_START + r"(spades|skesa|megahit|velvet)\.fasta$", beside="contigs.fa"),
    Rule(WORKING, name=_START + r"intermediate_contigs/"),
    Rule(WORKING, name=_START + r"[0-4]\d-[a-z]+/.*", beside="assembly.fasta"),
    Rule(WORKING, name=rf"\.(unassembled|unitigs|correctedReads|trimmedReads){_FASTA}"),
    # These are the masked copies of Ensembl and RepeatMasker.
    Rule(WORKING, name=r"\.dna_[rs]m\.", beside=".dna."),
    Rule(WORKING, name=r"\.(fa|fna|fasta)\.masked$"),
]


_BY_NAME = [(rule, re.compile(rule.name)) for rule in RULES if rule.name]
_BY_HEADER = [(rule, re.compile(rule.header)) for rule in RULES if rule.header]
_NEVER_OPENED = [own for own in _BY_NAME if own[0].reason in (HIDDEN, BACKUP)]


class Sign(NamedTuple):
    """A rule that fits a file."""

    reason: str
    beside: str = ""  # If this is given, the sign counts only beside the file that has this path.


def unopened_kind(name: str) -> str:
    """Say why a file is skipped whatever it holds, or give an empty string."""
    return next((rule.reason for rule, pattern in _NEVER_OPENED if pattern.search(name)), "")


def signs_of(name: str, header: bytes) -> tuple[Sign, ...]:
    """List the signs that a file has, in the order of the rules."""
    signs = {rule: Sign(rule.reason) for rule, pattern in _BY_HEADER if pattern.search(header)}
    for rule, pattern in _BY_NAME:
        if found := pattern.search(name):
            other = name[: found.start()] + rule.beside + name[found.end() :]
            signs.setdefault(rule, Sign(rule.reason, other if rule.beside else ""))
    return tuple(signs[rule] for rule in sorted(signs, key=RULES.index))
