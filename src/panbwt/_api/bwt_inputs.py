"""Opens each BWT and index among the inputs as a source of its sequences."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from panbwt._alphabet import DNA, TEXT, Alphabet
from panbwt._api.inputs import BwtFile, IndexFile, classified
from panbwt._arrays import Longs, distinct
from panbwt._errors import Error, hinted, option, warn
from panbwt._formats import record_lengths
from panbwt._index.decoded import DecodedBwt
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import Source
from panbwt._sequences.files import File
from panbwt._sequences.genomes import Origin
from panbwt._sequences.streams import without_compression

if TYPE_CHECKING:
    from panbwt._index.invert import Inverter

_TELLING_SEQUENCES = 100
_TELLING_LETTERS = 1000  # Fewer letters may pair up with their complements by chance.


def with_bwts_opened(
    sources: Sequence[Source], alphabet: Alphabet, context: Context
) -> list[Source]:
    """Give the same sources, but for the files that hold a BWT or an index."""
    found: list[Source] = []
    for source in sources:
        if isinstance(source, BwtFile):
            found.append(_opened(source.path, source.format, alphabet, context))
        elif isinstance(source, IndexFile):
            from panbwt._search.decoded import DecodedIndex

            found.append(DecodedIndex(source.path, context))
        elif isinstance(source, File) and source.size and source.members.globs:
            found += _in_archive(source, alphabet, context) or [source]
        else:
            found.append(source)
    return found


def _in_archive(file: File, alphabet: Alphabet, context: Context) -> list[Source]:
    """Open the BWTs that the globs choose by their extensions, if this is an archive.

    A BWT may need the files beside it, in any order, so those few are unpacked for a moment.
    """
    from tempfile import TemporaryDirectory

    from panbwt._sequences.archives import unpack_bwts
    from panbwt._sequences.members import is_bwt

    if not any(map(is_bwt, file.members.globs or [])):
        return []
    found: list[Source] = []
    with TemporaryDirectory() as folder:
        paths = unpack_bwts(file.path, file.members, folder)
        for name, path in paths.items() if any(map(is_bwt, paths)) else []:
            place = f"{file.name}: {name}"
            try:
                unpacked = classified(File(path, os.path.getsize(path)), as_text=False)
                if not isinstance(unpacked, BwtFile):
                    raise Error(
                        f"{path}: not a BWT, and {option('members')} has chosen BWTs beside it"
                    )
                bwt = _opened(path, unpacked.format, alphabet, context)
            except Error as error:
                raise hinted(error._message.replace(path, place), error._hint) from None
            bwt.name, bwt.origin = place, Origin.of_file(file.path, member=name)
            found.append(bwt)
    return found


def _opened(path: str, form: str, alphabet: Alphabet, context: Context) -> DecodedBwt:
    from panbwt._api.bwt import read

    bwt = read(path, form, alphabet=TEXT.name if alphabet == TEXT else None)
    readings = bwt._interpretations(context)
    if len(readings) > 1:
        words = f"{path}: it does not record its symbol order, and is a BWT in either"
        raise hinted(words, "run `panbwt invert` with its alphabet, and pipe that in")
    inverter, own = readings[0]
    lengths = inverter.legs.sequence_lengths()

    names, listed, beside = None, None, without_compression(path) + record_lengths.SUFFIX
    if form == "fmd" and os.path.exists(beside):
        names, listed = record_lengths.read(beside)
    # If each sequence has a name of its own, none is the other strand of the one before.
    may_be_paired = alphabet != TEXT and len(names or []) != len(lengths)
    paired = bool(may_be_paired and own.complement and inverter.has_both_strands(own.complement))
    if listed is not None and not np.array_equal(listed, lengths[:: 2 if paired else 1]):
        raise Error(f"{beside}: these are not the lengths in {path}; mend it, or move it away")
    has_equal_lengths = names and not paired and len(distinct(lengths)) < len(lengths)
    if (
        has_equal_lengths
        and _seems_sorted(inverter, lengths)
        and not record_lengths.is_ours(beside)
    ):
        warn(
            f"{beside}: its names may not be in the order of {path}, whose sequences are sorted "
            "by their ends, as after `ropebwt3 build -s` or `-r`; if so, move it away"
        )
    if may_be_paired and not paired and _seems_mirrored(bwt.counts(), lengths):
        warn(
            f"{path}: it seems to have both strands, but not in pairs, as after `ropebwt3 build "
            "-r` or `-s`; each strand is taken as a sequence of its own"
        )
    return DecodedBwt(path, inverter, own, names, both_strands=paired)


def _seems_sorted(inverter: "Inverter", lengths: Longs) -> bool:
    """Tell whether the first sequences are in the order of their reverses or other strands."""
    ends = [
        inverter.ending(number, min(length, _TELLING_LETTERS))[::-1].tobytes()
        for number, length in enumerate(lengths[:_TELLING_SEQUENCES].tolist())
    ]
    others = [end.translate(DNA.complement) for end in ends]
    return len(set(ends)) > 1 and (ends == sorted(ends) or others == sorted(others))


def _seems_mirrored(counts: dict[int, int], lengths: Longs) -> bool:
    """Tell whether lengths and bases pair up as they do on two strands. `counts` are by byte."""
    a, c, g, t = (counts.get(base, 0) for base in b"ACGT")
    if (a, c) != (t, g) or a + c + g + t < _TELLING_LETTERS:
        return False
    ascending = np.sort(lengths)
    return np.array_equal(ascending[::2], ascending[1::2])
