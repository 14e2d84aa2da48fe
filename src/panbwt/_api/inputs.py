"""Tells what each input file is, by one look at its start."""

import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from panbwt._errors import errors_about
from panbwt._formats.reading import format_of_input
from panbwt._runtime.container import INDEX, PARSE, REFERENCE, kind_in
from panbwt._sequences.blocks import Source
from panbwt._sequences.files import File
from panbwt._sequences.sniff import variant_kind


# Each of these is still a `File`, so that it is refused by name wherever sequences are read.
class ParseFile(File):
    """A saved parse."""


class ReferenceFile(File):
    """A saved reference."""


class IndexFile(File):
    """An index."""


@dataclass(frozen=True)
class VariantFile(File):
    kind: str = ""  # This says in words whether it is VCF or BCF.


@dataclass(frozen=True)
class BwtFile(File):
    format: str = ""


_SAVED = {PARSE: ParseFile, REFERENCE: ReferenceFile, INDEX: IndexFile}


def _inflated(opening: bytes) -> bytes:
    with suppress(zlib.error):
        return zlib.decompressobj(31).decompress(opening, 32)
    return opening


def classified(source: Source, *, as_text: bool) -> Source:
    """Give a regular file the class of its content. A pipe can only hold sequences."""
    if type(source) is not File or not source.size or source.small:
        return source
    with errors_about(source.path), open(source.path, "rb", 0) as file:
        opening = file.read(1024)
    if saved := kind_in(opening):
        return _SAVED[saved](**vars(source))
    if not as_text and (kind := variant_kind(_inflated(opening))):
        return VariantFile(**vars(source), kind=kind)
    if form := format_of_input(source.path, opening):
        return BwtFile(**vars(source), format=form.name)
    return source


def paths_of_kind(kind: type[File], sources: Iterable[Source]) -> list[str]:
    return [source.path for source in sources if isinstance(source, kind)]
