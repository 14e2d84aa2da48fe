"""What the user asked for → the stages, in order. `panbwt` and `_cli` both stand on this."""

from panbwt._formats import NAMES as FORMAT_NAMES

__all__ = ["FORMAT_NAMES"]
