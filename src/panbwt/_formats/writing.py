"""Write runs in any format, with the files that go beside it."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from panbwt._alphabet import DNA, TEXT, Alphabet, show
from panbwt._arrays import Bytes, Longs, offsets
from panbwt._errors import Error, UsageError, warn
from panbwt._formats import common
from panbwt._formats.codec import Thresholds, pack
from panbwt._formats.common import DNA_SYMBOLS, Format, require_five_bytes
from panbwt._formats.registry import FORMATS, format_by_extension, format_named, paths_of
from panbwt._native.arrays import translate
from panbwt._native.text import format_rows, names_of
from panbwt._runs import Runs, mended
from panbwt._runtime.outputs import Output, Outputs, is_stream
from panbwt._runtime.storage import Storage

_OTHER_EXTENSIONS = {
    ".rl_bwt": "grlBWT and CMS-BWT both use this extension",
    ".fmr": "panbwt does not write ropebwt's .fmr format (`ropebwt3 build -i` also takes .fmd)",
    ".pbi": "this extension is for what `panbwt index` writes",
    ".pbp": "this extension is for what `panbwt parse` writes",
    ".pbr": "this extension is for what `panbwt reference` writes",
} | {
    extension: f"panbwt does not compress its output as {extension} (pipe `-o -` to do that)"
    for extension in (".gz", ".bz2", ".xz", ".zst", ".lzma")
}
_ROPEBWT_SAMPLES = b"SSA\1"
_ROPEBWT_LONGEST = 2**31 - 1  # It keeps the lengths of records in 32 bits.


def format_for(path: str, name: str | None) -> Format:
    if name is None and (reason := _OTHER_EXTENSIONS.get(os.path.splitext(path)[1])):
        raise UsageError(f"{path}: {reason}; to write a BWT by this name, give -f")
    return format_named(name) if name else format_by_extension(path) or FORMATS["plain"]


def terminator_for(form: Format, alphabet: Alphabet, asked: int | None) -> int:
    if form.order == "dna":
        if asked is not None:
            raise UsageError(f"the {form.name} format has a terminator of its own")
        return DNA.terminator
    if asked is None:
        return 10 if form.order == "ascii" and alphabet != TEXT else alphabet.terminator
    if alphabet != TEXT and asked and asked in alphabet.symbols:
        raise UsageError(f"the terminator {show(asked)} is in the {alphabet.name} alphabet")
    return asked


def check_order(name: str, form: Format, alphabet: Alphabet, present: set[int]) -> None:
    """Refuse a BWT whose symbols are sorted otherwise than the format's readers assume."""
    differs = set(b"NT") <= present  # the one pair on which the two orders disagree
    if form.order == "dna" and (strangers := present - set(DNA_SYMBOLS[1:])):
        raise Error(
            f"{name}: it has {show(min(strangers))}, and {form.name} holds only ACGTN: "
            "build it again with --alphabet dna"
        )
    if form.order == "dna" and alphabet != DNA and differs:
        raise Error(
            f"{name}: the symbol order differs: {form.name} sorts N after T, and this is taken to "
            "be in ASCII order. Build it again with --alphabet dna; only if it was so built, "
            "pass that flag here"
        )
    if form.order == "ascii" and alphabet == DNA and differs:
        raise Error(
            f"{name}: the symbol order differs: it sorts N after T, and {form.name} is in ASCII "
            "order. Build it again with --alphabet letters"
        )


def spelled(runs: Runs, alphabet: Alphabet, terminator: int) -> Runs:
    """The runs with bytes for codes."""
    if alphabet == TEXT and (code := alphabet.codes[terminator]) and code in runs.symbols:
        raise Error(f"the terminator {show(terminator)} is also in the text; choose another")
    return Runs(translate(runs.symbols, alphabet.spelling(terminator)), runs.lengths)


def _starts_with(path: str, magic: bytes) -> bool:
    if not os.path.isfile(path):
        return False
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(magic)) == magic
    return False


class Destination:
    """The open files of one BWT. Samples and thresholds are named after it or `basename`."""

    def __init__(
        self,
        outputs: Outputs,
        path: str,
        form: Format,
        samples: bool = False,
        names: bool = False,
        basename: str | None = None,
        thresholds: bool = False,
    ) -> None:
        def beside(base: str, suffix: str) -> Output:
            if base != os.devnull and is_stream(base):
                raise UsageError(f"{suffix} is written beside the output, so that must be a file")
            return outputs.open(base if base == os.devnull else base + suffix)

        if basename is not None and not (samples or thresholds):
            raise UsageError(
                "--basename names samples and thresholds, so it needs --sa-samples or --thresholds"
            )
        self._form, self._runs = form, 0
        if len(form.suffixes) > 1:
            path = paths_of(form, path)[0].removesuffix(form.suffixes[0])
        self._files = [beside(path, end) if end else outputs.open(path) for end in form.suffixes]
        base = path if basename is None else basename
        if samples:
            self._mind_ropebwt(base + ".ssa", form.name == "fmd" and base == path)
        self._samples = [beside(base, ".ssa"), beside(base, ".esa")] if samples else []
        self._thresholds = [beside(base, ".thr_pos"), beside(base, ".thr")] if thresholds else []
        wanted = names and form.name == "fmd" and not is_stream(path)
        self._names = beside(path, ".len.gz") if wanted else None

        theirs = _starts_with(path + ".ssa", _ROPEBWT_SAMPLES)
        outputs.outdates(self._files[0], path + ".ssa", "run `ropebwt3 ssa` again" * theirs)
        for suffix in ".esa", ".len.gz", ".thr_pos", ".thr":
            outputs.outdates(self._files[0], path + suffix)

    @staticmethod
    def _mind_ropebwt(path: str, looks_there: bool) -> None:
        advice = "give ours another name with --basename"
        if _starts_with(path, _ROPEBWT_SAMPLES):
            raise Error(f"{path}: these are ropebwt3's samples, which are not replaced; {advice}")
        if looks_there and not is_stream(path.removesuffix(".ssa")):
            warn(f"{path}: ropebwt3 expects its own samples there, in another format; {advice}")

    @property
    def wants_names(self) -> bool:
        return self._names is not None

    def write_names(self, headers: Bytes, lengths: Longs) -> None:
        from isal import igzip

        assert self._names
        if empty := np.count_nonzero(lengths == 0):
            warn(
                f"{self._names.name}: {empty:,} of its records have no letters, and ropebwt3's "
                "`mem -p` fails on such; leave them out of the input"
            )
        if lengths.max(initial=0) > _ROPEBWT_LONGEST:
            warn(
                f"{self._names.name}: a record has {lengths.max():,} letters, and ropebwt3's "
                "`mem -p` fails on one of 2^31 or more"
            )
        columns = [(names_of(headers, 1), np.arange(len(lengths))), b"\t", lengths, b"\n"]
        table = format_rows(columns, len(lengths))[0]
        self._names.write(igzip.compress(table, mtime=0))

    def _without_extras(self, blocks: Iterable[Runs]) -> Iterator[Runs]:
        row, thresholds = 0, Thresholds()
        for runs in blocks:
            if runs.firsts is not None and runs.lasts is not None:
                rows = row + offsets(runs.lengths)
                self._samples[0].write(pack(rows[:-1], 5, runs.firsts, 5))
                self._samples[1].write(pack(rows[1:] - 1, 5, runs.lasts, 5))
                row = rows[-1]
            if self._thresholds:
                for file, column in zip(self._thresholds, thresholds.of(runs), strict=True):
                    file.write(pack(column, 5, runs.symbols, 0))
            maximal = runs.maximal()
            yield Runs(maximal.symbols, maximal.lengths.copy())

    def write(
        self,
        blocks: Iterable[Runs],
        size: int,
        alphabet: Alphabet,
        terminator: int,
        storage: Storage | None = None,
    ) -> int:
        """Returns the number of maximal runs."""

        def spell(runs: Runs) -> Runs:
            self._runs += len(runs)
            if self._form.order == "ascii" and terminator:
                smallest = alphabet.symbols[runs.symbols.min(where=runs.symbols > 1, initial=255)]
                if 0 < smallest < terminator:
                    raise Error(f"{self._form.name} needs a terminator below {show(smallest)}")
            return spelled(runs, alphabet, terminator)

        if self._samples:
            require_five_bytes(size, "suffix-array samples")
        if self._thresholds and size > common.FIVE_BYTE_LIMIT:
            warn(
                f"{self._thresholds[0].name}: rows past 2^40 are written modulo 2^40, and a "
                "reader cannot always tell where they wrap"
            )
        if self._samples or self._thresholds:
            blocks = mended(self._without_extras(blocks))
        self._form.write(map(spell, blocks), size, self._files, storage or Storage())
        return self._runs
