"""Write runs in any format, with the files that go beside it."""

import os
from collections.abc import Callable, Iterable, Iterator

from panbwt._alphabet import DNA, TEXT, Alphabet, show
from panbwt._arrays import Bytes, Longs
from panbwt._errors import Error, UsageError, checked_int, option
from panbwt._formats import record_lengths, samples, thresholds
from panbwt._formats.common import DNA_SYMBOLS, USUAL_WIDTH, Format, Writing
from panbwt._formats.registry import FORMATS, format_by_extension, format_named
from panbwt._formats.samples import SampleFiles
from panbwt._formats.thresholds import ThresholdFiles
from panbwt._native.arrays import translate
from panbwt._runs import NOTHING, Carried, Runs, mend_in_place
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Outputs, is_stream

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


def format_for(path: str, name: str | None) -> Format:
    if name is None and (reason := _OTHER_EXTENSIONS.get(os.path.splitext(path)[1])):
        raise UsageError(f"{path}: {reason}; to write a BWT by this name, give -f")
    return format_named(name) if name else format_by_extension(path) or FORMATS["plain"]


def terminator_for(form: Format, alphabet: Alphabet, asked: int | None) -> int:
    """Give the byte for terminators: the one that was asked for, or else the default."""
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
    differs = set(b"NT") <= present  # This is the one pair on which the two orders disagree.
    if form.order == "dna" and (strangers := present - set(DNA_SYMBOLS[1:])):
        raise Error(
            f"{name}: it has {show(min(strangers))}, and {form.name} holds only ACGTN: "
            f"build it again with {option('alphabet', 'dna')}"
        )
    if form.order == "dna" and alphabet != DNA and differs:
        raise Error(
            f"{name}: the symbol order differs: {form.name} sorts N after T, and this is taken to "
            f"be in ASCII order. Build it again with {option('alphabet', 'dna')}; only if "
            "it was so built, "
            "pass that flag here"
        )
    if form.order == "ascii" and alphabet == DNA and differs:
        raise Error(
            f"{name}: the symbol order differs: it sorts N after T, and {form.name} is in ASCII "
            f"order. Build it again with {option('alphabet', 'letters')}"
        )


def _check_terminator(runs: Runs, alphabet: Alphabet, terminator: int) -> None:
    if alphabet == TEXT and (code := alphabet.codes[terminator]) and code in runs.symbols:
        raise Error(f"the terminator {show(terminator)} is also in the text; choose another")


def decoded(runs: Runs, alphabet: Alphabet, terminator: int) -> Runs:
    """Give the runs with bytes in place of codes."""
    _check_terminator(runs, alphabet, terminator)
    return Runs(translate(runs.symbols, alphabet.decoding(terminator)), runs.lengths)


class Destination:
    """The open files of one BWT, and of what goes beside it."""

    def __init__(
        self,
        outputs: Outputs,
        path: str,
        form: Format,
        carried: Carried = NOTHING,
        *,
        basename: str | None = None,
        width: int | None = None,
        with_records: bool = False,
    ) -> None:
        """What the runs carry is written to files that are named after `basename`, or else `path`.

        A number takes `width` bytes in those. `with_records` says that the records' names and
        lengths can be had, for ropebwt3.
        """
        for flag, value in (option("basename"), basename), (option("width"), width):
            if value is not None and not carried.anything:
                raise UsageError(
                    f"{flag} is for samples and thresholds, so it needs "
                    f"{option('sa_samples', True)} or "
                    f"{option('thresholds', True)}"
                )
        width = USUAL_WIDTH if width is None else checked_int("width", width, 1, 8)
        self.carried, self._form, self._run_count = carried, form, 0
        if len(form.suffixes) > 1:
            path = path.removesuffix(form.suffixes[0])
            self._files = [outputs.open_beside(path, suffix) for suffix in form.suffixes]
        else:
            self._files = [outputs.open(path)]

        base, is_fmd = path if basename is None else basename, form.name == "fmd"
        self._companions: list[SampleFiles | ThresholdFiles] = []
        if carried.samples:
            beside_fmd = is_fmd and base == path
            self._companions.append(SampleFiles(outputs, base, width, beside_fmd=beside_fmd))
        if carried.lcps:
            self._companions.append(ThresholdFiles(outputs, base, width))
        self.wants_records = with_records and is_fmd and not is_stream(path)
        if self.wants_records:
            self._record_file = outputs.open_beside(path, record_lengths.SUFFIX)

        for suffix in *samples.SUFFIXES, record_lengths.SUFFIX, *thresholds.SUFFIXES:
            is_theirs = suffix == ".ssa" and samples.is_ropebwts(path + suffix)
            remedy = "run `ropebwt3 ssa` again" if is_theirs else ""
            outputs.outdates(self._files[0], path + suffix, remedy)

    def write_records(self, headers: Bytes, lengths: Longs) -> None:
        record_lengths.write(self._record_file, headers, lengths)

    def _write_companions(self, blocks: Iterable[Runs], context: Context) -> Iterator[Runs]:
        """Write what the runs carry, and pass them on without it."""

        def encode(placed: tuple[Runs, int]) -> tuple[list[Callable[[], None]], Runs]:
            maximal = placed[0].maximal()
            writes = [companion.encode(*placed) for companion in self._companions]
            return writes, Runs(maximal.symbols, maximal.lengths.copy())

        for writes, runs in context.stream(encode, _with_first_rows(blocks)):
            for write in writes:
                write()
            yield runs

    def _counted(self, blocks: Iterable[Runs]) -> Iterator[Runs]:
        for runs in blocks:
            self._run_count += len(runs)
            yield runs

    def write(
        self,
        blocks: Iterable[Runs],
        size: int,
        alphabet: Alphabet,
        terminator: int,
        context: Context,
    ) -> int:
        """Write a BWT of `size` symbols, and return the number of its maximal runs."""

        def check(runs: Runs) -> None:
            if self._form.order == "ascii" and terminator:
                smallest = alphabet.symbols[runs.symbols.min(where=runs.symbols > 1, initial=255)]
                if 0 < smallest < terminator:
                    raise Error(f"{self._form.name} needs a terminator below {show(smallest)}")
            _check_terminator(runs, alphabet, terminator)

        for companion in self._companions:
            companion.expect(size)
        if self._companions:
            blocks = mend_in_place(self._write_companions(blocks, context))
        decoding = alphabet.decoding(terminator)
        self._form.write(
            Writing(self._counted(blocks), size, decoding, check, self._files, context)
        )
        return self._run_count


def _with_first_rows(blocks: Iterable[Runs]) -> Iterator[tuple[Runs, int]]:
    row = 0
    for runs in blocks:
        yield runs, row
        row += int(runs.lengths.sum())
