"""The members of a gzip file, and what may follow them."""

import struct
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial

from isal import igzip, igzip_lib

from panbwt._runtime.threads import Pool, Task

_MAGIC = b"\x1f\x8b\x08"
_HEADER_SIZE = 18  # This is the size for BGZF, whose last field is the member's size.
_BGZF_HEADER = struct.Struct("<4s8x2s2xH")
_MOST_IN_MEMBER = 1 << 16
GROUP_SIZE = 1 << 19  # A task inflates members of BGZF that hold about so many bytes.


class NoEndMarker(Exception):
    """BGZF cut between two members is valid gzip; only the lack of an empty last one tells."""


def _inflates(data: bytes, wrapper: int) -> bool:
    """Tell whether the data starts with something that can be decompressed."""
    with suppress(igzip_lib.IsalError):  # type: ignore[arg-type]
        member = igzip_lib.IgzipDecompressor(flag=wrapper)
        size = len(member.decompress(data, 1 << 16))
        checked = wrapper == igzip_lib.DECOMP_GZIP or member.unused_data[4:8] == size.to_bytes(
            4, "little"
        )
        return size == 1 << 16 or (member.eof and checked)
    return False


def _holds_a_member(data: bytes) -> bool:
    at = -1
    while (at := data.find(_MAGIC, at + 1)) >= 0:
        if _inflates(data[at:], igzip_lib.DECOMP_GZIP):
            return True
    return False


def _is_damaged_member(data: bytes) -> bool:
    """Tell a damaged member from bytes that were never meant as one."""
    return (
        _MAGIC.startswith(data)
        or sum(a == b for a, b in zip(data, _MAGIC, strict=False)) >= 2
        or any(_inflates(data[size:], igzip_lib.DECOMP_DEFLATE) for size in (10, _HEADER_SIZE))
    )


def _group_in(data: memoryview) -> int:
    """Count the bytes of the whole BGZF members at the start, as far as a task should go."""
    stop = held = 0
    while held < GROUP_SIZE and stop + _HEADER_SIZE <= len(data):
        magic, field, size = _BGZF_HEADER.unpack_from(data, stop)
        if (magic, field) != (_MAGIC + b"\4", b"BC") or not _HEADER_SIZE < size < len(data) - stop:
            break
        if (
            own := int.from_bytes(data[stop + size - 3 : stop + size + 1], "little")
        ) > _MOST_IN_MEMBER:
            break
        stop, held = stop + size + 1, held + own
    return stop


def _inflated(group: memoryview) -> bytes | None:
    with suppress(OSError, EOFError, igzip_lib.IsalError):  # type: ignore[arg-type]
        contents: bytes = igzip.decompress(group)  # type: ignore[no-untyped-call]
        return contents
    return None


def _bgzf_groups(
    data: memoryview, read: Callable[[], bytes]
) -> Generator[bytes, None, tuple[memoryview, bool]]:
    """Yield the contents of BGZF members, which idle threads inflate ahead.

    This stops at whatever is not as it should be, and leaves that to be read with care. It returns
    the bytes that it has left, and whether its last member had anything.
    """
    ahead, count, unmarked = deque[tuple[memoryview, Task[bytes | None]]](), 0, False
    while True:
        pool = Pool.current()
        # A file of which only the start is wanted should not be read far ahead.
        while not ahead or (pool.has_idle_thread and len(ahead) < min(count, 2 * pool.threads)):
            if len(data) < _MOST_IN_MEMBER and (more := read()):
                data = memoryview(b"".join([data, more]))
            if not (size := _group_in(data)):
                break
            group, data = data[:size], data[size:]
            work = partial(_inflated, group)
            ahead.append((group, pool.submit(work) if ahead else Task(work)))
        if not ahead:
            return data, unmarked
        ahead[0][1].run()
        if (piece := ahead[0][1].take_result()) is None:
            return memoryview(b"".join([*(group for group, _ in ahead), data])), unmarked
        count, unmarked = count + 1, any(ahead.popleft()[0][-4:])
        yield piece


def members(read: Callable[[], bytes], size: int, warnings: list[str]) -> Iterator[bytes]:
    """Yield the members' contents, at most `size` bytes at a time."""
    data, unmarked = yield from _bgzf_groups(memoryview(b""), read)
    while True:
        while len(data) < _HEADER_SIZE and (more := read()):
            data = memoryview(bytes(data) + more)
        opening = bytes(data[:_HEADER_SIZE])
        if opening.startswith(b"\0"):  # Zeros between members are padding.
            data = memoryview(bytes(data).lstrip(b"\0"))
            continue
        is_bgzf = opening.startswith(_MAGIC + b"\4") and opening[12:14] == b"BC"
        if unmarked and not is_bgzf:
            raise NoEndMarker if len(data) >= _HEADER_SIZE or not data else EOFError
        if not opening.startswith(_MAGIC):
            break
        # Giving it no more than the member spares a copy of what follows.
        step = int.from_bytes(opening[16:], "little") + 1 if is_bgzf else len(data)
        member, unmarked = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP), False
        while not member.eof:
            given = data[:0]
            if member.needs_input:
                if not (data := data or memoryview(read())):
                    raise EOFError
                given, data = data[: step or None], data[step or len(data) :]
                step = max(step - len(given), 0)
            piece = member.decompress(given, size)
            unmarked |= is_bgzf and bool(piece)
            yield piece
        if member.unused_data:
            data = memoryview(member.unused_data + data)
    if data:
        unread, count = bytes(data) + read(), 0
        damaged = _is_damaged_member(unread)
        while unread and not (damaged := damaged or _holds_a_member(unread)):
            count, unread = count + len(unread), read()
        if damaged:
            raise ValueError("a later member has a damaged header")
        warnings.append(f"{count:,} trailing bytes are not gzip data, and were ignored")
