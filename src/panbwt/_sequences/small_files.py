"""Reads small FASTA files whole, and many tiny ones as one block, so that a file costs little."""

from collections.abc import Iterable, Iterator
from itertools import accumulate

from panbwt._alphabet import Alphabet
from panbwt._arrays import Bytes, with_slack
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job, RangeReader, Source, ready
from panbwt._sequences.cutting import Cutter
from panbwt._sequences.files import File
from panbwt._sequences.files_kernel import read_files
from panbwt._sequences.genomes import origins_of
from panbwt._sequences.glances import SmallFasta, inflated
from panbwt._sequences.scanner import Syntax

TINY = 1 << 17  # A file with more text is worth a block and a sample of its own.
_MOST_FILES = 1 << 10


def _text_of(expected: SmallFasta, stored: int, data: memoryview) -> bytes | memoryview | None:
    """Give a file's text, unless the file has changed or holds more than it seemed to."""
    if stored != expected.stored:
        return None
    if not expected.is_gzipped:
        return data
    text, is_all = inflated(data, expected.size + 1)
    return text if is_all else None


def _block_of(files: list[tuple[File, SmallFasta]], alphabet: Alphabet) -> Block | None:
    """Read the files into one block, unless there is anything to say about one of them."""
    paths = [file.path for file, _ in files]
    found = read_files(paths, [own.stored for _, own in files])
    texts = []
    for (_, expected), (stored, data, _) in zip(files, found, strict=True):
        if not (text := _text_of(expected, stored, data)) or text[:1] != b">":
            return None
        texts.append(text)
    scanner = Cutter(Syntax.FASTA, alphabet).scanner()
    codes, headers, records = scanner.scan_files(texts)
    if scanner.fault or scanner.dashes >= 0:
        return None
    origins = tuple(origins_of(paths, records))
    size = sum(own.stored for _, own in files)
    return Block(codes, headers, size=size, origins=origins, changed=scanner.changed, is_whole=True)


class SmallFiles:
    """One small file, or some tiny ones that follow each other."""

    name = ""  # A message names the one file that it is about.

    def __init__(self, files: list[tuple[File, SmallFasta]]) -> None:
        self._files, self.size = files, sum(own.stored for _, own in files)
        # Several files are sampled by their text, as one plain file would be.
        self.sampled_size = sum(own.size for _, own in files) if files[1:] else self.size

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        if block := _block_of(self._files, alphabet):
            yield ready(block)
            return
        for file, _ in self._files:  # Read as any other file, it gets the same messages.
            yield ready(Block(with_slack([]), member=file.name))
            yield from file.jobs(alphabet)

    def range_reader(self, alphabet: Alphabet) -> RangeReader | None:
        (first, small), *others = self._files
        if not others:
            return None if small.is_gzipped else first.range_reader(alphabet)
        starts = list(accumulate((own.size for _, own in self._files), initial=0))

        def read(offset: int, size: int) -> Bytes:
            pairs = zip(self._files, starts, strict=False)
            some = [file for file, start in pairs if offset <= start < offset + size]
            block = _block_of(some, alphabet) if some else None
            return block.text if block else with_slack([])

        return read

    def lines_before(self) -> int:
        return 0


def with_small_files_joined(sources: Iterable[Source]) -> Iterator[Source]:
    """Yield the same sources, but the small FASTA files as `SmallFiles`."""
    tiny, size = list[tuple[File, SmallFasta]](), 0
    for source in sources:
        small = source.small if isinstance(source, File) and source.part is None else None
        is_tiny = small and small.size <= TINY
        if tiny and (not is_tiny or size >= blocks.BLOCK_SIZE or len(tiny) == _MOST_FILES):
            yield SmallFiles(tiny)
            tiny, size = [], 0
        if not (small and isinstance(source, File)):
            yield source
        elif is_tiny:
            tiny.append((source, small))
            size += small.size
        else:
            yield SmallFiles([(source, small)])
    if tiny:
        yield SmallFiles(tiny)
