"""Tell from its first lines what kind of file this is."""

import re

from panbwt._errors import Error
from panbwt._sequences._scan import Syntax
from panbwt._sequences.streams import Stream

_HEAD_SIZE = 1 << 12
_PROLOGUE_LIMIT = 1 << 26
_PROLOGUE = re.compile(rb"(?:\s+|\xef\xbb\xbf|;[^\r\n]*)*")

# Several of these hold nothing but letters, digits and blanks at first, and would pass for
# one sequence a line.
_FOREIGN = [
    ("a VCF file", rb"##fileformat=VCF|#CHROM\t"),
    ("a BCF file", rb"BCF\x02"),
    ("a BAM file", rb"BAM\x01"),
    ("a CRAM file", rb"CRAM[\x01-\x04]"),
    ("a SAM file", rb"@(HD|SQ|RG|PG)\t[A-Z]{2}:"),
    ("a GenBank file", rb"LOCUS +\S+ +\d+ (bp|aa)|LOCUS {7}"),
    ("an EMBL file", rb"ID   \S+.*(;|BP\.|AA\.)"),
    ("a GFF or GTF file", rb"##gff-version|(#.*\n)*([^>@\t\n]+\t){3}\d+\t\d+\t\S+\t[-+.?]\t"),
    ("a GFA file", rb"H\tVN:Z:|S\t\S+\t[ACGTN*]+(\t|\r?\n[SLPW]\t)"),
    ("a FASTA index (.fai)", rb"[^>@\s]+(\t\d+){4,5}\r?\n"),
    ("a Clustal alignment", rb"CLUSTAL "),
    ("an HTML page", rb"(?is)(<\?xml.*?>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body)"),
    ("an XML file", rb"<\?xml"),
    ("a Git LFS pointer (run `git lfs pull`)", rb"version https://git-lfs"),
    ("a zip archive", rb"PK\x03\x04"),
    ("a tar archive", rb"(?s).{257}ustar[\0 ]"),
    ("a panbwt file (a .pbp is an INPUT, a .pbr a REF; neither may be piped)", rb"\x89PANBWT"),
]
_PLAIN_FASTA = re.compile(rb">[^\0]*\Z")  # spares the usual file the patterns above


def syntax_of(name: str, stream: Stream) -> Syntax:
    size = _HEAD_SIZE
    while True:
        head = stream.peek(size)
        prologue = _PROLOGUE.match(head)
        assert prologue
        body = head[prologue.end() :]
        if len(head) < size or len(body) >= _HEAD_SIZE // 2:
            break
        if size >= _PROLOGUE_LIMIT:
            raise Error(f"{name}: no sequence in the first {size >> 20} MiB")
        size *= 4
    if not body:
        raise Error(f"{name}: empty: it holds no sequences")
    if not _PLAIN_FASTA.match(body):
        for kind, pattern in _FOREIGN:
            if re.match(pattern, body[:_HEAD_SIZE]):
                raise Error(f"{name}: this is {kind}, not FASTA, FASTQ or one sequence a line")
    return {b">": Syntax.FASTA, b"@": Syntax.FASTQ}.get(body[:1], Syntax.LINES)
