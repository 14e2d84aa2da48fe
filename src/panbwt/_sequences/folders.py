"""Lists the sequence files of a folder. members.py tells which those are."""

import errno
import os
import re
import stat
from collections.abc import Iterator, Sequence

from panbwt._errors import Error, naming, warn
from panbwt._sequences.members import Opened, Picker, is_bwt, is_genome
from panbwt._sequences.scanner import Syntax
from panbwt._sequences.streams import Stream, open_stream
from panbwt._sequences.twins import Glance, twins_among

# These are written beside a BWT, or stand in for an output until it is whole.
_OURS = re.compile(
    r"(\.(fmd\.len\.gz|ssa|esa|thr|thr_pos|doc_\w+|pb[pri])|(\A|/)\.panbwt-\w+\.tmp)\Z"
)
_CHUNK = 1 << 20


def _files_under(path: str, above: frozenset[tuple[int, int]]) -> Iterator[tuple[str, bool]]:
    """Yield each path that is no folder, and whether it is a regular file. Links are followed.

    `above` identifies the folders that lead here.
    """
    with naming(path):
        try:
            status = os.stat(path)
        except OSError as error:
            if error.errno != errno.ENOENT or is_genome(path):
                raise
            yield path, False  # This is a link to nothing.
            return
        if not stat.S_ISDIR(status.st_mode):
            yield path, stat.S_ISREG(status.st_mode)
            return
        if (identity := (status.st_dev, status.st_ino)) in above:
            raise Error(f"{path}: this link leads back to a folder above it, in a loop")
        names = os.listdir(path)
    for name in names:
        yield from _files_under(os.path.join(path, name), above | {identity})


def _is_ours(path: str) -> bool:
    """Tell by its name whether panbwt wrote it. Movi's ref.fa has only samples of the input."""
    is_for_movi = os.path.basename(path) == "ref.fa" and os.path.exists(path + ".doc_names")
    return is_for_movi or bool(_OURS.search(path))


def _is_plain_bwt(stream: Stream) -> bool:
    """Such a file looks like one long sequence, but has a terminator before any line end."""
    while chunk := stream.read(_CHUNK):
        if found := re.search(rb"[$\0\r\n]", chunk):
            return found[0] in b"$\0"
    return False


def _opened(picker: Picker, name: str, path: str) -> Opened | None:
    with open_stream(path) as stream:
        opened = picker.opened(name, path, stream)
        has_no_headers = opened and opened.layout.syntax == Syntax.LINES
        if opened and has_no_headers and not is_genome(name) and _is_plain_bwt(opened.stream):
            return None
    return opened


def paths_in(folder: str, globs: Sequence[str] | None, *, as_text: bool) -> list[str]:
    """List the files to read, in the byte order of their paths, and warn of the others.

    Any file may be text, so `as_text` takes all that the globs choose.
    """
    picker, glances, errors = Picker(folder, "folder", globs), [], {}
    files = sorted(_files_under(folder, frozenset()), key=lambda file: os.fsencode(file[0]))
    for path, is_regular in files:
        name = path.removeprefix(os.path.join(folder, ""))
        if not is_regular or not picker.is_chosen(name) or _is_ours(path):
            picker.skipped.append(name)
        elif (globs and is_bwt(name)) or (as_text and not is_bwt(name)):
            glances.append(Glance(name))
        elif opened := _opened(picker, name, path):
            glances.append(opened.glance)
            errors[name] = opened.error
        else:
            picker.skipped.append(name)

    picker.twins = twins_among(glances)
    picker.read = [glance for glance in glances if glance.name not in picker.twins]
    for glance in picker.read:
        if error := errors.get(glance.name):
            raise error
    for doubt in picker.finish():
        warn(f"{folder}: {doubt}")
    return [os.path.join(folder, glance.name) for glance in picker.read]
