"""Lists the sequence files of a folder."""

import errno
import os
import re
import stat
from collections import defaultdict
from collections.abc import Iterator

from panbwt._alphabet import TEXT, Alphabet
from panbwt._errors import Error, errors_about, warn
from panbwt._runtime.outputs import Identity
from panbwt._runtime.threads import Pool
from panbwt._sequences.copies import Digest, skip_copies
from panbwt._sequences.files import File
from panbwt._sequences.glances import SmallFasta, glances
from panbwt._sequences.members import (
    NOT_REGULAR,
    Member,
    MemberOptions,
    fasta_member,
    is_bwt,
    is_genome,
    open_member,
)
from panbwt._sequences.scanner import Syntax
from panbwt._sequences.skipping import LINK, report, skip_by_products, to_read
from panbwt._sequences.sniff import OPENING_SIZE, is_agc, is_gfa, variant_kind
from panbwt._sequences.streams import Stream, open_stream

# These are written beside a BWT, or stand in for an output until it is whole.
_OURS = re.compile(
    r"(\.(fmd\.len\.gz|ssa|esa|thr|thr_pos|doc_\w+|pb[pri])|(\A|/)\.panbwt-\w+\.tmp)\Z"
)
_CHUNK = 1 << 20


def _files_under(path: str, above: frozenset[Identity]) -> Iterator[tuple[str, Identity | None]]:
    """Yield each path that is no folder, with its identity if it is a regular file.

    Links are followed. `above` identifies the folders that lead here.
    """
    with errors_about(path):
        try:
            status = os.stat(path)
        except OSError as error:
            if error.errno != errno.ENOENT or is_genome(path):
                raise
            yield path, None  # This is a link to nothing.
            return
        identity = status.st_dev, status.st_ino
        if not stat.S_ISDIR(status.st_mode):
            yield path, identity if stat.S_ISREG(status.st_mode) else None
            return
        if identity in above:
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


def _member_at(
    path: str, name: str, opening: bytes, alphabet: Alphabet, options: MemberOptions
) -> Member:
    """`opening` is the start of its text, if a glance has shown it to be FASTA."""
    if _is_ours(path):
        return Member(name, "written by panbwt")
    if options.globs and is_bwt(name):
        return Member(name)
    if alphabet == TEXT and not is_bwt(name):  # Any file may be text.
        return Member(name)
    if opening:
        return fasta_member(name, opening, options)
    if is_agc(path):
        return Member(name, form="AGC")
    with open_stream(path) as stream:
        if is_gfa(stream.peek(OPENING_SIZE)):
            return Member(name, form="GFA")
        if variant_kind(stream.peek(64)):
            return Member(name, form="VCF")
        member, opened = open_member(name, path, "a folder", stream, options)
        has_no_headers = opened and opened.layout.syntax == Syntax.LINES
        if opened and has_no_headers and not is_genome(name) and _is_plain_bwt(opened.stream):
            return Member(name, "a BWT")
    return member


def _skip_links(
    folder: str, identities: dict[Member, Identity], taken: dict[Identity, str]
) -> None:
    """Skip the members that are a file which is read anyway. Its own name goes before a link."""
    by_identity = defaultdict[Identity, list[Member]](list)
    for member in to_read(list(identities)):
        by_identity[identities[member]].append(member)

    def is_link(member: Member) -> bool:
        path = os.path.join(os.path.realpath(folder), member.name)
        return os.path.realpath(path) != path

    for identity, members in by_identity.items():
        if identity not in taken:
            members.remove(first := min(members, key=is_link) if members[1:] else members[0])
            taken[identity] = os.path.join(folder, first.name)
        for member in members:
            member.skipped = f"{LINK} {taken[identity]}"


def files_in(
    folder: str, alphabet: Alphabet, options: MemberOptions, taken: dict[Identity, str]
) -> list[File]:
    """List the files to read, in the byte order of their paths, and warn of the others.

    `taken` has the paths of the files that other inputs bring, and gains those of this folder.
    """
    members, identities = list[Member](), dict[Member, Identity]()
    start, small = os.path.join(folder, ""), dict[Member, SmallFasta | None]()
    files = sorted(_files_under(folder, frozenset()), key=lambda file: os.fsencode(file[0]))
    reasons = [
        options.reason_to_leave_closed(path.removeprefix(start)) if identity else NOT_REGULAR
        for path, identity in files
    ]
    to_open = [path for (path, _), reason in zip(files, reasons, strict=True) if not reason]
    seen = glances(to_open, options.threads)
    for (path, identity), reason in zip(files, reasons, strict=True):
        if reason or not identity:
            members.append(Member(path.removeprefix(start), reason))
            continue
        own, opening = next(seen)
        members.append(
            member := _member_at(path, path.removeprefix(start), opening, alphabet, options)
        )
        identities[member], small[member] = identity, own

    def digest_at(member: Member) -> Digest:
        path = os.path.join(folder, member.name)
        return Digest.of(File(path, os.path.getsize(path)).jobs(alphabet))

    def digests(some: list[Member]) -> dict[Member, Digest]:
        return dict(zip(some, Pool(options.threads).stream(digest_at, some), strict=True))

    sequences = [member for member in members if member.first_line or member.form]
    skip_by_products(sequences, options)
    if not options.globs:
        _skip_links(folder, identities, taken)
    skip_copies(to_read(sequences), digests)
    for member in to_read(members):
        if member.error:
            raise member.error
    for warning in report(folder, "folder", members, options):
        warn(f"{folder}: {warning}")
    return [File.of(start + member.name, small[member]) for member in to_read(members)]
