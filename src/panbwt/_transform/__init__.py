"""Turns a `Parse` into `Runs`, by dictionary, rank, sweep and merge. Start at stages.py."""
