"""Reads files that list paths, samples or regions."""

import os

from panbwt._errors import Error, warn
from panbwt._sequences.streams import as_utf8, open_stream


def lines_of(path: str, what: str = "paths") -> list[str]:
    """Read the items of a list, however it was saved. `what` names them in messages."""
    with open_stream(path) as stream:
        text = as_utf8(path, stream).readall().removeprefix(b"\xef\xbb\xbf")
    for warning in stream.warnings:
        warn(f"{path}: {warning}")
    if b"\0" in text or text.startswith(b">"):
        raise Error(f"{path}: not a list of {what}")
    names = [os.fsdecode(line) for line in text.splitlines() if line.strip()]
    if not names:
        raise Error(f"{path}: empty: it lists no {what}")
    return [name if os.path.lexists(name) else name.strip() for name in names]
