"""Writes reads again as their files had them, compressed as the output's name says."""

import os
from collections.abc import Callable, Sequence

import numpy as np
from isal import igzip

from panbwt._arrays import Longs, joined_strings
from panbwt._errors import UsageError
from panbwt._reads.pairs import Fragments, chosen
from panbwt._runtime.outputs import Outputs
from panbwt._sequences.streams import zstd_module


def _compressor(path: str) -> Callable[[bytes], bytes]:
    """Give a function that makes one member of the file. Members can be made on any thread."""
    import bz2
    import lzma

    extension = os.path.splitext(path)[1].lower()
    if extension in (".bgz", ".bgzf", ".zip", ".bam", ".cram", ".sam"):
        raise UsageError(f"{path}: reads are written as text, plain or as .gz, .bz2, .xz or .zst")
    compressors: dict[str, Callable[[bytes], bytes]] = {
        ".gz": lambda data: igzip.compress(data, mtime=0),
        ".bz2": bz2.compress,
        ".xz": lambda data: lzma.compress(data, preset=1),
        ".zst": lambda data: zstd_module().compress(data),
        ".zstd": lambda data: zstd_module().compress(data),
    }
    return compressors.get(extension, bytes)


class ReadFiles:
    """Takes some of the reads: in one file, where mates follow each other, or in one for each."""

    def __init__(self, paths: Sequence[str], outputs: Outputs, *, paired: bool) -> None:
        if len(paths) > (2 if paired else 1):
            raise UsageError(f"{paths[-1]}: reads go to one file, and pairs to one or two")
        self._compressors = list(map(_compressor, paths))
        self._outputs, self._is_empty = list(map(outputs.open, paths)), True

    def packed(self, fragments: Fragments, numbers: Longs) -> list[bytes]:
        """Give what each file gets of these fragments. Any thread may call this."""
        if not (self._outputs and len(numbers)):
            return []
        if len(self._outputs) == len(fragments.mates):
            texts = [chosen(reads.records, numbers)[0] for reads in fragments.mates]
        else:
            both = joined_strings(reads.records for reads in fragments.mates)
            in_turns = np.column_stack([numbers, numbers + fragments.mates[0].size]).ravel()
            texts = [chosen(both, in_turns)[0]]
        return [pack(text.tobytes()) for pack, text in zip(self._compressors, texts, strict=True)]

    def write(self, packed: list[bytes]) -> None:
        for output, data in zip(self._outputs, packed, strict=False):
            output.write(data)
            self._is_empty = False

    def finish(self) -> None:
        if self._is_empty:  # An empty file would not be valid gzip.
            self.write([pack(b"") for pack in self._compressors])
