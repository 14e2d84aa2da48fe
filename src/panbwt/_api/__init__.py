"""Turns what the user asked for into a `Plan`, and runs it. Start at pipeline.py."""

from panbwt._formats import NAMES as FORMAT_NAMES

__all__ = ["FORMAT_NAMES"]
