"""Goes through the sequence files of an archive."""

import os
import shutil
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from panbwt._alphabet import Alphabet
from panbwt._arrays import with_slack
from panbwt._errors import Error, errors_about
from panbwt._sequences.blocks import Block, Job, Remark, ready
from panbwt._sequences.copies import Digest, marks_of, rank_of, skip_copies
from panbwt._sequences.cutting import stream_jobs
from panbwt._sequences.genomes import Origin
from panbwt._sequences.members import (
    NOT_REGULAR,
    Member,
    MemberOptions,
    Opened,
    is_genome,
    open_member,
)
from panbwt._sequences.skipping import LINK, report, skip_by_products, to_read
from panbwt._sequences.sniff import archive_kind
from panbwt._sequences.streams import Stream, decoded, open_stream
from panbwt._sequences.unpacking import Entry, in_tar, in_zip, unpacking

_BESIDE_BWTS = ".fmd.len.gz", ".len"
_NEIGHBOURS = 16  # In a pipe, a member is judged by so many before it.


def unpack_bwts(path: str, options: MemberOptions, folder: str) -> dict[str, str]:
    """Unpack the chosen members, with what may go beside a BWT. Give each chosen one's new path."""
    chosen, folders = dict[str, str](), dict[str, str]()
    with open_stream(path) as stream, unpacking(path, kind := archive_kind(stream.peek(512)) or ""):
        entries = in_zip(path, path) if kind == "zip" else in_tar(path, stream)
        for entry in entries if kind else []:
            is_chosen = not options.reason_to_leave_closed(entry.name)
            if is_chosen and not entry.open:
                raise Error(f"{path}: {entry.name}: this is a link, or no regular file")
            if entry.open and (is_chosen or entry.name.endswith(_BESIDE_BWTS)):
                # The member's own folders might lead anywhere, so they are replaced by a number.
                inner, base = os.path.split(entry.name)
                target = folders.setdefault(inner, os.path.join(folder, str(len(folders))))
                with errors_about(folder):
                    os.makedirs(target, exist_ok=True)
                    with open(target := os.path.join(target, base), "wb") as out:
                        shutil.copyfileobj(entry.open(), out)
                if is_chosen:
                    chosen[entry.name] = target
    return chosen


def _unsized(job: Job) -> Block:
    return replace(job(), size=0)


class Archive:
    """Most members are read as they come. For one that may give way, all are looked at first."""

    def __init__(self, name: str, path: str | None, kind: str, options: MemberOptions) -> None:
        """`path` is None unless it is a regular file."""
        self._name, self._path, self._kind, self._options = name, path, kind, options
        self._surveyed: list[Member] | None = None

    def _entries(self, stream: Stream) -> Iterator[tuple[Entry, Member, Opened | None]]:
        """Yield each entry, opened if it has sequences."""
        name, path, is_zip = self._name, self._path, self._kind == "zip"
        if is_zip and (not path or stream.inner):
            words = "a zip archive is read from its end, so not from a pipe or compressed"
            raise Error(f"{name}: {words}")
        for entry in in_zip(name, path) if path and is_zip else in_tar(name, stream):
            reason, place = self._options.reason_to_leave_closed(entry.name), self._place(entry)
            if reason or not entry.open:
                yield entry, Member(entry.name, reason or NOT_REGULAR), None
            else:
                content = decoded(place, self._kind, entry.open(), stream.warnings)
                yield entry, *open_member(entry.name, place, "an archive", content, self._options)

    def _place(self, entry: Entry) -> str:
        return f"{self._name}: {entry.name}"

    def _jobs_of(self, entry: Entry, opened: Opened | None, alphabet: Alphabet) -> Iterator[Job]:
        return stream_jobs(self._place(entry), *opened, alphabet) if opened else iter([])

    def _survey(self, path: str, alphabet: Alphabet) -> list[Member]:
        """Decide on all the members, as on those of a folder. This reads the archive again."""
        with open_stream(path) as stream:
            members = [member for _, member, _ in self._entries(stream)]

        def digests(some: list[Member]) -> dict[Member, Digest]:
            wanted, found = set(some), {}
            with open_stream(path) as stream:
                for member, (entry, _, opened) in zip(members, self._entries(stream), strict=False):
                    if member in wanted:
                        found[member] = Digest.of(self._jobs_of(entry, opened, alphabet))
            return found

        skip_by_products(members, self._options)
        skip_copies(to_read(members), digests)
        return members

    def _from_file(
        self, path: str, stream: Stream, alphabet: Alphabet
    ) -> Iterator[tuple[Entry, Member, Iterator[Job]]]:
        stems = set[str]()
        for number, (entry, member, opened) in enumerate(self._entries(stream)):
            if not member.skipped:
                if not self._surveyed and (member.signs or rank_of(member) or member.stem in stems):
                    self._surveyed = self._survey(path, alphabet)
                stems.add(member.stem)
            if self._surveyed:
                member.skipped = self._surveyed[number].skipped
            yield entry, member, self._jobs_of(entry, opened, alphabet)

    def _from_pipe(
        self, stream: Stream, alphabet: Alphabet
    ) -> Iterator[tuple[Entry, Member, Iterator[Job]]]:
        """A pipe cannot be read ahead, so a member gives way only to one before it."""
        digests, earlier = defaultdict[Member, Digest](Digest), deque[Member](maxlen=_NEIGHBOURS)
        for entry, member, opened in self._entries(stream):
            skip_by_products([*earlier, member], self._options)
            blocks = digests[member].following(self._jobs_of(entry, opened, alphabet))
            marks = {mark for own in earlier for mark in marks_of(own)}
            if not member.skipped and marks.intersection(marks_of(member)):
                blocks = iter(list(blocks))
                skip_copies([*earlier, member], lambda _: digests)
            for own in earlier:  # It has been read already.
                own.skipped = ""
            if not member.skipped:
                earlier.append(member)
            yield entry, member, map(ready, blocks)

    def _judge_links(self, links: dict[Member, str], members: list[Member]) -> None:
        """A link to a member that is read is that file again. Any other genome would be lost."""
        read = {os.path.normpath(member.name) for member in to_read(members)} if links else set()
        for link, target in links.items():
            if target in read and not self._options.globs:
                link.skipped = f"{LINK} {target}"
            elif target in read or is_genome(link.name) or is_genome(target):
                raise Error(
                    f"{self._name}: {link.name}: this is a link; make the archive with "
                    "tar -h --hard-dereference"
                )

    def jobs(self, stream: Stream, origin_path: str, alphabet: Alphabet) -> Iterator[Job]:
        members, links, passed = list[Member](), dict[Member, str](), 0
        if self._path:
            found = self._from_file(self._path, stream, alphabet)
        else:
            found = self._from_pipe(stream, alphabet)
        with unpacking(self._name, self._kind):
            for entry, member, jobs in found:
                members.append(member)
                if entry.target is not None and member.skipped == NOT_REGULAR:
                    links[member] = entry.target
                if member.skipped:
                    continue
                if member.error:
                    raise member.error
                size, passed = max(entry.stored - passed, 0), max(entry.stored, passed)
                origin = Origin.of_file(origin_path, member=member.name)
                yield ready(Block(with_slack([]), size=size, origins=(origin,), member=member.name))
                yield from (partial(_unsized, job) for job in jobs)
        self._judge_links(links, members)
        own = report(self._name, f"{self._kind} archive", members, self._options)
        warnings = tuple(map(Remark, [*stream.warnings, *own]))
        yield ready(Block(with_slack([]), warnings=warnings, member=""))
