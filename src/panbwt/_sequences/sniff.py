"""Tell from its first lines what kind of file this is."""

import os
import re
import struct
from typing import NamedTuple

from panbwt._errors import Error, NotSequences, errors_about, hinted, option
from panbwt._sequences import table
from panbwt._sequences.scanner import Syntax
from panbwt._sequences.streams import Stream, without_compression

OPENING_SIZE = 1 << 12
AGC_VERSION_STREAM = b"file_type_info"
PROLOGUE_LIMIT = 1 << 26
_PROLOGUE = re.compile(rb"(?:\s+|\xef\xbb\xbf|[;#][^\r\n]*)*+")

_VARIANTS = "one serves as an INPUT with a reference, plain or gzipped, and not through a pipe"
_ARCHIVES = {"zip": rb"PK\x03\x04|PK\x05\x06", "tar": rb"(?s).{257}ustar[\0 ]"}
_GFA = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s|#.*\n)*+(?:H(\t\w\w:[A-Za-z]:|\s*\n[SLPW]\t)"
    rb"|S\t\S+\t(\*|[A-Za-z]+)(\t\w\w:|\s*\n[SLPW]\t|\Z)|L(\t\S+\t[-+]){2}\t"
    rb"|P\t\S+\t[^\s,]+[-+][,\t]|W(\t\S+){5}\t[<>])"
)

# Several of these hold nothing but letters, digits and blanks at first, and would pass for
# one sequence a line.
_FOREIGN = [
    (f"a VCF file ({_VARIANTS})", rb"##fileformat=VCF|#CHROM\tPOS"),
    (f"a BCF file ({_VARIANTS})", rb"BCF\x02"),
    ("a BAM file", rb"BAM\x01"),
    ("a CRAM file", rb"CRAM[\x01-\x04]"),
    ("a SAM file", rb"@(HD|SQ|RG|PG)\t[A-Z]{2}:|\S+\t\d+\t\S+\t\d+\t\d+\t(\*|(\d+[A-Z=])+)\t"),
    (
        "a GBZ graph (pipe it: vg paths -x X.gbz -F | panbwt build - -o X.rle)",
        rb"GBZ [\x01-\x09]\0\0\0",
    ),
    ("a graph in GFA (one serves as an INPUT, and not in an archive)", _GFA.pattern),
    ("a FASTA index (.fai)", rb"[^>@\s]+(\t\d+){4,5}\r?\n"),
    ("a BED file", rb"(track|browser) \w+[= ]|[^>@\s]+[\t ]\d+[\t ]\d+(\s|\Z)"),
    ("a file of qualities", rb">.*[\r\n]+([ \t]*\d+[ \t\d]*(\Z|[\r\n]+))++(>|\Z)"),
    ("in colour space", rb"[>@].*[\r\n]+[ACGT][0-3.]*[0-3][0-3.]+(\s|\Z)"),
    ("a Clustal alignment", rb"CLUSTAL "),
    ("a NEXUS, Stockholm or MAF alignment", rb"#NEXUS|# STOCKHOLM|##maf"),
    ("an HTML page", rb"(?is)(<\?xml.*?>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body)"),
    ("an XML file", rb"<\?xml"),
    ("a Git LFS pointer (run `git lfs pull`)", rb"version https://git-lfs"),
    ("compressed as .lzma (decompress it with `xz -dc`)", rb"\x5d\0\0"),
    ("compressed as .lz4 (decompress it with `lz4 -dc`)", rb"\x04\x22\x4d\x18"),
    ("compressed as .Z (decompress it with `zcat`)", rb"\x1f\x9d"),
    ("a 7z archive", rb"7z\xbc\xaf"),
    ("a SnapGene file (export it as GenBank or FASTA)", rb"\0\0\0\x0eSnapGene"),
    ("an ABI trace", rb"ABIF\0"),
    ("an SRA archive (convert it with fasterq-dump)", rb"NCBI\.sra"),
    ("a PDF file", rb"%PDF-"),
    ("a 2bit file", rb"\x43\x27\x41\x1a"),
    ("a BWT in ropebwt's .fmr format", rb"RB\x02"),
    ("a BWT (one serves as an INPUT, and not through a pipe)", rb"RLD\x03|BRE\x01"),
    ("a parse (one serves as an INPUT, and not through a pipe)", rb"\x89PANBWTP"),
    ("a saved reference (one serves alone as REF, and not through a pipe)", rb"\x89PANBWTR"),
    ("an index", rb"\x89PANBWTI"),
]
_FIRST_RECORD = re.compile(rb">.*\r?\n[A-Za-z]{4}")
_PATH = rb"\S*/\S*$|.*[^.]\.(fa|fasta|fna|ffn|fa[as]|fq|fastq|txt|gz|bz2|xz|zst|pbp)$"
_TITLE = rb"(?i)(seq|sequence|primer|oligo|probe|barcode|motif|pattern|query|k-?mer)s?"
_FAILURE = rb"(?i)(\d{3} )?(error|forbidden|unauthori[sz]ed|access denied|timeout|null)\.?"
_ACCESSION = rb"[A-Z]{1,6}(_[A-Z]*)?\d{4,}(\.\d+)?$"


def is_plain_fasta(opening: bytes) -> bool:
    """Tell the usual file, which is spared all the patterns above. Every tar has a zero byte."""
    return bool(_FIRST_RECORD.match(opening)) and b"\0" not in opening


def variant_kind(opening: bytes) -> str | None:
    """Tell a VCF or a BCF file by its first bytes, decompressed."""
    if opening.startswith(b"BCF\2"):
        return "a BCF file"
    text = opening.removeprefix(b"\xef\xbb\xbf").lstrip()
    return "a VCF file" if text.startswith((b"##fileformat=VCF", b"#CHROM\tPOS")) else None


def foreign_bwt(opening: bytes) -> str | None:
    """Name the BWT of another tool, in a format that we do not read."""
    if opening.startswith(b"\xca\xca") and b"\0\0" in opening[2:10]:
        return "a BWT in sga's format"
    # This has the terminator's row, the running counts of the bases, and the first ranks.
    if len(opening) >= 72 and not any(opening[40:72]):
        row, *counts = struct.unpack_from("<5Q", opening)
        if counts == sorted(counts) and 0 < row <= counts[-1] < 2**48:
            return "a BWT in bwa's format"
    return None


def is_protein(letters: bytes) -> bool:
    """Go by the upper-case letters that are amino acids and no nucleotides."""
    only_in_proteins = len(letters) - len(letters.translate(None, b"EFILPQ"))
    # Text may have those letters too, but it has punctuation.
    return only_in_proteins > len(letters) / 10 and bool(re.fullmatch(rb"[A-Z*.?-]*", letters))


def _is_prose(line: bytes) -> bool:
    """Tell words from a sequence, which may be written in groups of one width."""
    if re.fullmatch(_FAILURE, line):
        return True
    words = [word for word in line.split() if not word.isdigit()]
    has_only_letters = re.fullmatch(rb"[A-Za-z\d *.?-]*", line)
    if len(words) < 2 or not has_only_letters or table.is_nucleotides(b"".join(words)):
        return False
    width = len(words[0])
    is_even = set(map(len, words[:-1])) == {width} and len(words[-1]) <= width
    in_groups = is_even and (line.isupper() or (line.islower() and not 1 < width < 10))
    return not in_groups and bool(re.search(rb"(?i)[eio]", line))


def _is_old_tar(block: bytes) -> bool:
    """A v7 header and a volume label have no magic, so only their checksum tells."""
    checksum = re.fullmatch(rb" *([0-7]+)[\0 ]+", block[148:156])
    if len(block) < 512 or not checksum or b"\0" not in block:
        return False
    return int(checksum[1], 8) == sum(block[:148] + b" " * 8 + block[156:512])


def archive_kind(opening: bytes) -> str | None:
    """Tell a tar or a zip by its first 512 bytes."""
    if _is_old_tar(opening):
        return "tar"
    return next((kind for kind, magic in _ARCHIVES.items() if re.match(magic, opening)), None)


def is_agc(path: str) -> bool:
    """Tell a regular file by its footer, or else by its name. Its start is only compressed data."""
    with errors_about(path), open(path, "rb", 0) as file:
        size = os.fstat(file.fileno()).st_size
        tail = os.pread(file.fileno(), 1024, max(size - 1024, 0))
    has_footer = AGC_VERSION_STREAM + b"\0" in tail and int.from_bytes(tail[-8:], "little") < size
    return has_footer or path.lower().endswith(".agc")


def refuse_agc(path: str) -> None:
    """Refuse an AGC archive that has come as a stream. Only its name tells."""
    if without_compression(path).lower().endswith(".agc"):
        raise Error(
            f"{path}: an AGC archive is read from its end, so not from a pipe or compressed"
        )


def is_gfa(opening: bytes) -> bool:
    return bool(_GFA.match(opening))


class Layout(NamedTuple):
    syntax: Syntax
    prologue: bytes = b""  # These are the blank and comment lines before the first record.
    separator: bytes | None = None  # This parts the columns, if the file is a table.


def opening_of(name: str, stream: Stream) -> tuple[bytes, bytes]:
    """Give the prologue, and a fair amount of what follows it."""
    size = OPENING_SIZE
    while True:
        opening = stream.peek(size)
        prologue = _PROLOGUE.match(opening)
        assert prologue
        if len(opening) < size or len(opening) - prologue.end() >= OPENING_SIZE // 2:
            return prologue[0], opening[prologue.end() :][:OPENING_SIZE]
        if size >= PROLOGUE_LIMIT:
            raise NotSequences(f"{name}: no sequence in the first {size >> 20} MiB")
        size *= 4


def _refusal(name: str, kind: str, hint: str = "") -> Error:
    words = f"{name}: this is {kind}, not FASTA, FASTQ or one sequence a line"
    return hinted(words, hint, NotSequences)


def _is_row(line: bytes) -> bool:
    """Tell whether it is a table's row. A tab may also part a sequence from its position."""
    if b"\t" not in line:
        return bool(re.search(rb'[\w"][,;][\w"]', line))
    numbered = re.fullmatch(rb"\d+\s+[^\t]+|([^\t]+?)\s+\d+", line)
    return not (numbered and table.is_nucleotides(numbered[1] or b""))


def _refuse_lists(name: str, line: bytes, listable: bool) -> None:
    """Go by the first line of a file that has no headers."""
    if b"\0" in line or table.is_nucleotides(line.replace(b".", b"")):
        return
    if _is_row(line):
        hint = "a table is read only if it has two columns, of names and of nucleotide sequences"
        raise _refusal(name, "a table", hint)
    if re.match(_PATH, line) or os.path.isfile(line):
        raise _refusal(name, "a list of paths", f"give it to {option('list')}" if listable else "")
    if re.match(_ACCESSION, line):
        raise _refusal(name, "a list of accessions", "download their sequences first")


def layout_of(name: str, stream: Stream, listable: bool) -> Layout:
    """Tell the layout, or refuse the file. `listable` says whether --list could stand here."""
    prologue, body = opening_of(name, stream)
    if b"#" in prologue or not is_plain_fasta(body):
        starts = {prologue[prologue.find(b"#") :][:OPENING_SIZE], body}
        for kind, pattern in _FOREIGN:
            if any(re.match(pattern, start) for start in starts):
                raise _refusal(name, kind)
        if bwt := foreign_bwt(stream.peek(OPENING_SIZE)):
            raise _refusal(name, bwt)
    if not body:
        raise NotSequences(f"{name}: empty: it holds no sequences")
    if body.startswith((b">", b"@")):
        return Layout(Syntax.FASTA if body.startswith(b">") else Syntax.FASTQ, prologue)
    lines = body.splitlines()
    if separator := table.separator_of(lines):
        return Layout(Syntax.BARE, prologue, separator)
    if re.fullmatch(_TITLE, lines[0].strip()) and table.is_nucleotides(
        b"".join(lines[1:2]) or b"!"
    ):
        raise NotSequences(f"{name}: its first line is a title, not a sequence; put # before it")
    _refuse_lists(name, lines[0].strip(), listable)
    if prose := next(filter(_is_prose, map(bytes.strip, lines)), None):
        hint = f"to take each line as it is, use {option('alphabet', 'text')}"
        raise _refusal(name, f"text such as {prose[:40].decode()!r}", hint)
    return Layout(Syntax.LINES, prologue)
