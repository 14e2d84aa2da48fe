"""Goes through the sequence files of an archive. members.py tells which those are."""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from panbwt._errors import Error
from panbwt._sequences.members import Opened, Picker, is_genome
from panbwt._sequences.sniff import Layout
from panbwt._sequences.streams import Stream, decoded, open_stream
from panbwt._sequences.twins import Glance, twins_among
from panbwt._sequences.unpacking import Entry, in_tar, in_zip, unpacking

_NEIGHBOURS = 16  # In a pipe, a member's twin is looked for among so many before it.


class Member(NamedTuple):
    name: str
    stream: Stream
    layout: Layout
    size: int  # So many bytes of the archive have been passed since the last member.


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
