"""How each peer is run, if it is on PATH, and how its output is compared with ours."""

import shutil
from dataclasses import dataclass


@dataclass(frozen=True)
class Peer:
    """Commands may use {fasta}, {lines}, {reference}, {threads} and {options}."""

    name: str
    programs: tuple[str, ...]
    command: str
    check: str | None  # succeeds if the outputs agree; None if they cannot be compared
    check_limit: float = float("inf")  # input bytes
    limit: float = float("inf")  # likewise, for running it at all
    needs_reference: bool = False
    reads_fastq: bool = False
    too_slow_for: tuple[str, ...] = ()  # It is not run on these collections.

    @property
    def found(self) -> bool:
        return all(map(shutil.which, self.programs))


OURS = "panbwt build -q -t {threads} {options} {fasta}"
RPFBWT = (  # what follows pfp++'s input
    " -w 10 -p 100 --output-occurrences --tmp-dir . && "
    "pfp++ -i in.fa.parse -w 5 -p 11 --tmp-dir . && "
    "rpfbwt --l1-prefix in.fa --w1 10 --w2 5 -t {threads} --bwt-only --tmp-dir ."
)
_LIST = "printf '%s\\n' {reference} {fasta} > files; "
_SAME_FMD = f"{OURS} -f fmd -o - | cmp - out.fmd"


PEERS = [
    # Its run lengths are wrong, so the check runs it again for plain output.
    Peer(
        "CMS-BWT",
        ("cmsbwt",),
        _LIST + "exec cmsbwt -r files",
        "cmsbwt files > log && panbwt cms-bwt -q -o ours files && cmp ours.bwt files.bwt",
        check_limit=1e8,
        needs_reference=True,
    ),
    Peer(
        "grlBWT",
        ("grlbwt-cli",),
        "grlbwt-cli {lines} -t {threads} -T . -o out",
        f"{OURS} -o ours.rle && panbwt convert out.rl_bwt -f rle -o - | cmp - ours.rle",
        too_slow_for=("species",),
    ),
    Peer(
        "Big-BWT",
        ("bigbwt",),
        "ln -s {fasta} in.fa; bigbwt -f in.fa && test -s in.fa.bwt",
        f"{OURS} --concatenate --terminator 0 -o - | cmp - in.fa.bwt",
    ),
    # It puts several separators between sequences, so its BWT is of another text.
    Peer(
        "r-pfbwt",
        ("pfp++", "rpfbwt"),
        "ln -s {fasta} in.fa; pfp++ -f in.fa" + RPFBWT,
        None,
    ),
    Peer("ropebwt2", ("ropebwt2",), "ropebwt2 -R -d -o out.fmd {fasta}", _SAME_FMD, limit=5e8),
    # Larger batches are faster. One takes five bytes for each symbol, and nine past 2^31.
    Peer(
        "ropebwt3",
        ("ropebwt3",),
        "ropebwt3 build -m2g -R -t{threads} -d -o out.fmd {fasta}",
        _SAME_FMD,
        reads_fastq=True,
    ),
]

# These build both strands. {files} is a folder or an archive, and {stream} prints its sequences.
OURS_OF_BOTH = "panbwt build -q -t {threads} --both-strands {files}"
PEERS_OF_BOTH = [
    Peer(
        "grlBWT",
        ("grlbwt-cli",),
        "grlbwt-cli {lines} -t {threads} -T . -o out",
        f"{OURS_OF_BOTH} -o ours.rle && panbwt convert out.rl_bwt -f rle -o - | cmp - ours.rle",
    ),
    # From a pipe, its batches are not cut at each file.
    Peer(
        "ropebwt3",
        ("ropebwt3",),
        "{stream} | ropebwt3 build -m2g -t{threads} -d -o out.fmd -",
        f"{OURS_OF_BOTH} -f fmd -o - | cmp - out.fmd",
    ),
]
