"""Open a BWT file of any format, and work out what it does not record."""

import io
import os
from contextlib import ExitStack, suppress

import numpy as np

from panbwt._alphabet import DNA, END, LETTERS, TEXT, Alphabet, show
from panbwt._errors import Error, errors_about, hinted, option, warn
from panbwt._formats import bre, fmd, grl
from panbwt._formats.common import Damage, Format
from panbwt._formats.registry import FORMATS, format_by_extension, paths_of
from panbwt._native.arrays import translate
from panbwt._runs import Runs
from panbwt._runtime.container import MAGIC
from panbwt._runtime.gathering import gathered
from panbwt._sequences.files import check_readable
from panbwt._sequences.sniff import foreign_bwt
from panbwt._sequences.streams import (
    Stream,
    compression_of,
    display_name,
    open_stream,
    without_compression,
)

_MAX_SIZE = 2.0**62


def files_of(path: str, format_name: str | None) -> list[str]:
    """List the files that hold the BWT of this name."""
    heads = FORMATS["heads"]
    bare = not os.path.exists(path) and os.path.exists(path + heads.extension)
    if format_name == heads.name or (not format_name and (bare or path.endswith(heads.extension))):
        return paths_of(heads, path)
    return [path]


def _format_of(path: str, opening: bytes) -> Format:
    if opening.startswith(MAGIC):
        raise Damage("is a parse, a saved reference or an index, not a BWT file")
    if kind := foreign_bwt(opening):
        raise Damage(f"is {kind}, which panbwt does not read; build from its sequences")
    if opening.startswith(b"RB\2") and not format_by_extension(path):
        raise Damage("is in ropebwt's .fmr format; `ropebwt3 build -d -i` makes an .fmd of it")
    if (kind := compression_of(opening)) and not format_by_extension(path):
        raise Damage(f"is compressed ({kind}); decompress it into a pipe, and read that as -")
    if path.endswith(".lzma") and opening.startswith(b"\x5d\0\0"):
        raise Damage("is compressed (.lzma); decompress it into a pipe, and read that as -")
    if opening.startswith((b">", b"@")) and b"\n" in opening and not format_by_extension(path):
        raise Damage("looks like FASTA or FASTQ, not a BWT; if it is one, give its format")
    if opening.startswith((fmd.MAGIC, bre.MAGIC)):
        return fmd.FORMAT if opening.startswith(fmd.MAGIC) else bre.FORMAT
    if grl.starts_file(opening):
        return grl.FORMAT
    lengths_are_short = len(opening) >= 9 and not any(opening[6::9] + opening[7::9])
    return format_by_extension(path) or FORMATS["rle" if lengths_are_short else "plain"]


def _terminator_of(present: bytes) -> int:
    strangers = present.translate(None, LETTERS.symbols[2:].replace(b"\0", b""))
    for byte in b"\0\n$" + (strangers if len(strangers) == 1 else b""):
        if byte in present:
            return byte
    raise Damage(
        "has no terminator: it is truncated or not a BWT",
        f"or else give its {option('terminator')}",
    )


def _coded(
    raw: Runs, alphabet: Alphabet | None, terminator: int | None
) -> tuple[Runs, Alphabet, int]:
    """Turn a file's bytes into codes, and work out the alphabet and terminator if need be."""
    counts = raw.counts()
    present = bytes(np.flatnonzero(counts).tolist())
    ends_line = raw.symbols[-1] == 10 and counts[10] == 1
    if terminator is None and ends_line and b"$" in present and set(present) <= set(b"\n$ACGTN"):
        raw, present = raw[:-1], present[1:]  # ropebwt ends its plain output with a newline.
    if terminator is None:
        terminator = _terminator_of(present)
    if terminator not in present:
        raise Damage(f"has no terminator {show(terminator)}")
    letters = set(present) - {terminator}
    alphabet = alphabet or (LETTERS if letters <= set(LETTERS.symbols) - {0} else TEXT)
    if strangers := letters - (set(alphabet.symbols) - {0}):
        raise Damage(f"has {show(min(strangers))}, which is not in the {alphabet.name} alphabet")
    codes = alphabet.codes[:terminator] + bytes([END]) + alphabet.codes[terminator + 1 :]
    return Runs(translate(raw.symbols, codes), raw.lengths), alphabet, terminator


def format_of_input(path: str, opening: bytes) -> Format | None:
    """Tell the format, if a file that starts so holds a BWT. Some need their extension."""
    if named := format_by_extension(without_compression(path)):
        with suppress(Error), open_stream(path) as stream:  # An error is met again, in its turn.
            opening = stream.peek(len(opening))
    for form, magic in (fmd.FORMAT, fmd.MAGIC), (bre.FORMAT, bre.MAGIC):
        if opening.startswith(magic):
            return form
    if grl.starts_file(opening):
        return grl.FORMAT
    has_headers = opening.startswith((b">", b"@")) and b"\0" not in opening
    return None if has_headers or foreign_bwt(opening) else named


def _is_compressed(path: str) -> bool:
    """Tell by both name and content, since a BWT may start with any bytes."""
    if without_compression(path) == path:
        return False
    with open(path, "rb") as file:
        return bool(compression_of(file.read(16)))


def _opened(path: str, stack: ExitStack) -> Stream:
    if _is_compressed(path):
        return stack.enter_context(open_stream(path))
    return Stream(stack.enter_context(io.FileIO(0 if path == "-" else path, closefd=path != "-")))


def read_runs(
    path: str, form: Format | None, alphabet: Alphabet | None, terminator: int | None
) -> tuple[Runs, Alphabet, int, Format]:
    """Read the maximal runs.

    Return them with the alphabet, the terminator and the format, which are worked out unless given.
    """
    paths = files_of(path, form.name if form else None)
    for each_path in paths:
        check_readable(each_path)
    try:
        with errors_about(display_name(path)), ExitStack() as stack:
            streams, name = [_opened(own, stack) for own in paths], without_compression(path)
            form = form or (
                FORMATS["heads"] if paths[1:] else _format_of(name, streams[0].peek(900))
            )
            raw = gathered(form.read(streams))
        if not raw:
            raise Damage("empty: it holds no runs")
        if raw.lengths.min() < 1 or raw.lengths.sum(dtype=float) > _MAX_SIZE:
            raise Damage(f"inconsistent: a run's length is impossible; is it really {form.name}?")
        if form.order == "dna":
            alphabet, terminator = DNA, DNA.terminator
        elif form.order == "ascii":
            alphabet, terminator = None, int(raw.symbols.min())
        runs, found, byte = _coded(raw.maximal(), alphabet, terminator)
        if terminator is None and found == TEXT and byte not in b"\0\n":
            warn(
                f"{display_name(path)}: in text any byte may be the terminator; taking {show(byte)}"
            )
        return runs, found, byte, form
    except Damage as damage:
        words, hint = (*damage.args, "")[:2]
        raise hinted(f"{display_name(path)}: {words}", hint) from None
