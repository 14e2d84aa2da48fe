"""What a build reports when it is done."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Summary:
    """The figures of one build. Both strands count, if both were built."""

    __module__ = "panbwt"

    sequences: int
    letters: int
    runs: int | None  # maximal runs; None if the work stopped at the parse
    covered: float  # the share of letters whose k-mer is in the reference
    k: int
    threads: int
    reference_size: int  # with its separators and padding
    tokens: int
    distinct_tokens: int
    gaps: int
    distinct_gaps: int
    dictionary_size: int
    seconds: float
    stage_seconds: dict[str, float]
    peak_memory: int  # bytes, of the whole process
    both_strands: bool = False  # as asked for, or as a parse among the inputs was made
    chosen_letters: int = 0  # that the build took from the input for its reference, on one strand
    chosen_stretches: int = 0
    sampled_letters: int = 0  # that it looked at for them
    changed_letters: int = 0  # of the input, that became A for Movi
