"""Goes through the sequence files of an archive. members.py tells which those are."""

import os
import shutil
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from panbwt._errors import Error, naming
from panbwt._sequences.members import Opened, Picker, is_genome
from panbwt._sequences.sniff import Layout, archive_kind
from panbwt._sequences.streams import Stream, decoded, open_stream
from panbwt._sequences.twins import Glance, twins_among
from panbwt._sequences.unpacking import Entry, in_tar, in_zip, unpacking

_BESIDE_BWTS = ".fmd.len.gz", ".len"
_NEIGHBOURS = 16  # In a pipe, a member's twin is looked for among so many before it.


class Member(NamedTuple):
    name: str
    stream: Stream
    layout: Layout
    size: int  # So many bytes of the archive have been passed since the last member.


def unpack_bwts(path: str, globs: Sequence[str], folder: str) -> dict[str, str]:
    """Unpack the chosen members, with what may go beside a BWT. Give each chosen one's new path."""
    chosen, folders = dict[str, str](), dict[str, str]()
    with open_stream(path) as stream, unpacking(path, kind := archive_kind(stream.peek(512)) or ""):
        picker = Picker(path, kind, globs)
        entries = in_zip(path, path) if kind == "zip" else in_tar(path, stream)
        for entry in entries if kind else []:
            is_chosen = picker.is_chosen(entry.name)
            if is_chosen and not entry.open:
                raise Error(f"{path}: {entry.name}: this is a link, or no regular file")
            if entry.open and (is_chosen or entry.name.endswith(_BESIDE_BWTS)):
                # The member's own folders might lead anywhere, so they are replaced by a number.
                inner, base = os.path.split(entry.name)
                target = folders.setdefault(inner, os.path.join(folder, str(len(folders))))
                with naming(folder):
                    os.makedirs(target, exist_ok=True)
                    with open(target := os.path.join(target, base), "wb") as out:
                        shutil.copyfileobj(entry.open(), out)
                if is_chosen:
                    chosen[entry.name] = target
    return chosen


class Archive:
    def __init__(self, name: str, path: str | None, kind: str, globs: Sequence[str] | None) -> None:
        """`path` is None unless it is a regular file. With `globs`, only those members count."""
        self._name, self._path, self._kind, self._globs = name, path, kind, globs
        self._twins: dict[str, str] | None = None

    def _picker(self) -> Picker:
        return Picker(self._name, f"{self._kind} archive", self._globs)

    def _entries(self, stream: Stream, picker: Picker) -> Iterator[tuple[Entry, Opened | None]]:
        """Yield each entry, opened if it has sequences."""
        is_zip = self._kind == "zip"
        if is_zip and (not self._path or stream.inner):
            words = "a zip archive is read from its end, so not from a pipe or compressed"
            raise Error(f"{self._name}: {words}")
        name, path = self._name, self._path
        for entry in in_zip(name, path) if path and is_zip else in_tar(name, stream):
            opened, place = None, f"{name}: {entry.name}"
            if entry.open and picker.is_chosen(entry.name):
                member = decoded(place, self._kind, entry.open(), stream.doubts)
                opened = picker.opened(entry.name, place, member)
            yield entry, opened

    def _twin_of(self, glance: Glance, read: list[Glance]) -> str | None:
        """Name the member that is read in place of this one. It may come later."""
        if not glance.may_give_way:
            return None
        if not self._path:  # A pipe cannot be read ahead.
            return twins_among([*read[-_NEIGHBOURS:], glance]).get(glance.name)
        if self._twins is None:
            with open_stream(self._path) as again:
                entries = self._entries(again, self._picker())
                self._twins = twins_among([opened.glance for _, opened in entries if opened])
        return self._twins.get(glance.name)

    def _refuse_links(self, links: list[Entry], read: list[Glance]) -> None:
        """Unpacked, a link to a genome would be one more genome. Here it cannot be read again."""
        names = {os.path.normpath(glance.name) for glance in read} if links else set()
        for link in links:
            assert link.target is not None
            if link.target in names or is_genome(link.name) or is_genome(link.target):
                raise Error(
                    f"{self._name}: {link.name}: this is a link; make the archive with "
                    "tar -h --hard-dereference"
                )

    def members(self, stream: Stream) -> Iterator[Member]:
        """Yield the members to read, and add the warnings on the others to `stream.doubts`."""
        picker, links, passed = self._picker(), [], 0
        with unpacking(self._name, self._kind):
            for entry, opened in self._entries(stream, picker):
                if entry.target is not None and picker.is_chosen(entry.name):
                    links.append(entry)
                if not opened:
                    picker.skipped.append(entry.name)
                elif twin := self._twin_of(opened.glance, picker.read):
                    picker.twins[entry.name] = twin
                elif opened.error:
                    raise opened.error
                else:
                    picker.read.append(opened.glance)
                    size, passed = max(entry.stored - passed, 0), max(entry.stored, passed)
                    yield Member(entry.name, opened.stream, opened.layout, size)
        self._refuse_links(links, picker.read)
        stream.doubts.extend(picker.finish())
