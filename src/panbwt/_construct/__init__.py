"""The stages of docs/algorithm.md: reference, parse, rank, sweep, merge."""
