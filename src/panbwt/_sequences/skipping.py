"""Decides which members of a folder or an archive are read, and says what became of the others."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from panbwt._errors import counted, hinted, listed, option
from panbwt._sequences.by_products import BACKUP, GENES, HIDDEN, WORKING
from panbwt._sequences.copies import COPY
from panbwt._sequences.members import COLLECTIONS, PROTEINS, Member, MemberOptions, is_genome

LINK = "the same file as"

_OVERRIDDEN = (
    HIDDEN,
    BACKUP,
    GENES,
    WORKING,
    *COLLECTIONS.values(),
    LINK,
)  # --members can choose these.
_READS = re.compile(rb"@|>[SED]RR\d+\.\d+")


def to_read(members: Sequence[Member]) -> list[Member]:
    return [member for member in members if not member.skipped]


def by_products_among(members: Sequence[Member], options: MemberOptions) -> dict[Member, str]:
    """Give the kind of each member that is no genome of its own, if others are."""
    names, found = {member.unpacked for member in members}, {}
    for member in members:
        kinds = [sign.reason for sign in member.signs if not sign.beside or sign.beside in names]
        if member.form in COLLECTIONS:
            found[member] = COLLECTIONS[member.form]
        elif kinds and not (kinds[0] == GENES and options.are_queries):
            found[member] = kinds[0]
    return found if len(found) < len(members) else {}


def skip_by_products(members: Sequence[Member], options: MemberOptions) -> None:
    if not options.globs:
        for member, kind in by_products_among(to_read(members), options).items():
            member.skipped = kind


def _listed(members: Sequence[Member]) -> str:
    """Name the first few. Those that may be genomes come first."""
    ordered = sorted(members, key=lambda own: own.skipped == HIDDEN or not is_genome(own.name))
    return listed(own.name for own in ordered)


def _warnings_of_skipped(members: Sequence[Member]) -> Iterator[str]:
    """Count the skipped members. Those that hold sequences get a line for each reason."""
    by_reason, others = defaultdict[str, list[Member]](list), []
    for member in members:
        reason = next((r for r in (*_OVERRIDDEN, COPY) if member.skipped.startswith(r)), None)
        if reason and (reason != HIDDEN or _is_named_as_genome(member)):
            by_reason[reason].append(member)
        elif member.skipped:
            others.append(member)
    if others:
        proteins = sum(member.skipped == PROTEINS for member in others)
        among = f", {proteins:,} of proteins among them ({option('members')} can choose those)"
        yield (
            f"{counted(len(to_read(members)), 'member is', 'members are')} read, and "
            f"{len(others):,} skipped{among if proteins else ''}: {_listed(others)}"
        )
    for reason, own in by_reason.items():
        count = counted(len(own), "member is", "members are")
        if reason in (COPY, LINK):
            yield f"{count} skipped for having the letters of another: {_pair_of(own[0])}"
        else:
            yield (
                f"{count} skipped, each as {reason}: {_listed(own)}; {option('members')} "
                "overrides this"
            )


def _is_named_as_genome(member: Member) -> bool:
    return is_genome(member.name) and "/._" not in f"/{member.name}"


def _pair_of(member: Member) -> str:
    return f"{member.name} is {member.skipped}"


def _warnings_of_read(read: Sequence[Member], options: MemberOptions) -> Iterator[str]:
    """Name the members that are read, and may not be genomes of their own."""
    if doubtful := by_products_among(read, options):
        kind = next(iter(doubtful.values()))
        own = [member for member in doubtful if doubtful[member] == kind]
        count = counted(len(own), "member is read that looks", "members are read that look")
        yield f"{count} like {kind}: {_listed(own)}"
    if options.are_queries:
        return
    reads = [member for member in read if _READS.match(member.first_line)]
    if 0 < len(reads) < len(read):
        count = counted(len(reads), "member has", "members have")
        yield (
            f"{count} reads among assemblies, and each counts as a genome: {_listed(reads)}; "
            f"{option('members')} can leave such out"
        )
    firsts = dict[str, Member]()
    for member in read:
        if (first := firsts.setdefault(member.stem, member)).name != member.name:
            yield (
                f"{first.name} and {member.name} may be one genome, but their letters differ, so "
                f"both are read; {option('members')} chooses one form"
            )
            break


def report(name: str, kind: str, members: Sequence[Member], options: MemberOptions) -> list[str]:
    """Give the warnings on a folder or an archive, or refuse it if it has nothing to read."""
    read = to_read(members)
    if not read and not any(member.skipped.startswith(LINK) for member in members):
        words = f"that {option('members')} chooses" if options.globs else "of nucleotides"
        spare = [own for own in members if own.skipped in _OVERRIDDEN and is_genome(own.name)]
        proteins = sum(member.skipped == PROTEINS for member in members)
        has = f"{proteins:,} of proteins" if proteins else _listed(spare)
        hint = f"it has {has}, which {option('members')} can choose" if has else ""
        raise hinted(f"{name}: this {kind} has no sequence file {words}", hint)
    if options.names_all:
        skipped = [f"{own.name} is skipped: {own.skipped}" for own in members if own.skipped]
    else:
        skipped = list(_warnings_of_skipped(members))
    return [*skipped, *_warnings_of_read(read, options)]
