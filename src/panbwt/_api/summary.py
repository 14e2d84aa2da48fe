"""What a build reports when it is done."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Summary:
    """The figures of one build. Both strands count, if both were built."""

    __module__ = "panbwt"

    sequences: int
    letters: int
    runs: int | None  # This counts maximal runs. It is None if the work stopped at the parse.
    covered: float  # This is the share of letters whose k-mer is in the reference.
    k: int
    threads: int
    reference_size: int  # Its separators and padding count too.
    tokens: int
    distinct_tokens: int
    gaps: int
    distinct_gaps: int
    dictionary_size: int
    seconds: float
    stage_seconds: dict[str, float]
    peak_memory: int  # The whole process took so many bytes.
    both_strands: bool = False  # This is as was asked for, or as a parse among the inputs was made.
    chosen_letters: int = 0  # The reference took so many letters from the input, on one strand.
    chosen_stretches: int = 0
    sampled_letters: int = 0  # So many letters were looked at, to choose those.
    changed_letters: int = 0  # So many characters of the input became N, or for Movi A.
    stage_cpu_seconds: dict[str, float] = field(default_factory=dict)  # All threads count.
    matches: int | None = None  # This counts the multi-MUMs, if those were asked for.
    genomes: int = 0
