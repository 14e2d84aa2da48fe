"""The words for what is wrong with a record. They name the file, the location and the field."""

from panbwt._errors import Error, hinted, option
from panbwt._sequences.contigs import OTHER_REFERENCE, likely_cause
from panbwt._variants.header import Header, decoded
from panbwt._variants.records import BadRecord, Location, Rules
from panbwt._variants.sites import MAX_PLOIDY, Flaw

_WORDS = {
    Flaw.COLUMNS: "it has {number:,} columns, and the #CHROM line has {columns:,}; tabs part them",
    Flaw.STRAY_HEADER: "a header line among the records; join files with bcftools concat",
    Flaw.BAD_POSITION: "POS is {culprit!r}, which is not a position",
    Flaw.BAD_REF: "REF is {culprit!r}, which is not letters",
    Flaw.BAD_ALT: "ALT has an empty allele",
    Flaw.BAD_CALL: "{culprit!r} has no GT such as 0|1",
    Flaw.NO_GENOTYPES: "it has no genotypes (GT), and nor has any later record",
    Flaw.DAMAGED: "damaged: its {culprit} cannot be read",
    Flaw.UNKNOWN_CONTIG: "the reference has no {contig!r}{cause}",
    Flaw.UNSORTED: "the records are not sorted",
    Flaw.OTHER_REF: "REF is {culprit}, and the reference has {letters}: " + OTHER_REFERENCE,
    Flaw.NO_SUCH_ALLELE: "a call has allele {number}, which ALT lacks",
    Flaw.MANY_ALLELES: f"a call has more than {MAX_PLOIDY} alleles",
    Flaw.SYMBOLIC: "the allele {culprit} cannot be applied",
}
_HINTS = {
    Flaw.UNSORTED: "run bcftools sort",
    Flaw.SYMBOLIC: f"{option('skip_symbolic', True)} keeps the reference there",
}


def location_of(path: str, header: Header, location: Location) -> str:
    line = f"{path}, {'record' if header.is_bcf else 'line'} {location.line}"
    return line if location.position < 0 else f"{line}: {location.contig}:{location.position}"


def _reference_letters(rules: Rules, location: Location, length: int) -> str:
    """Spell what the reference has where the record's REF is."""
    contig = rules.contigs[location.contig]
    start = contig.start + location.position - 1
    codes = rules.text[max(start, contig.start) : min(start + min(length, 40), contig.stop)]
    letters = codes.tobytes().translate(rules.alphabet.symbols).decode()
    return letters or ("ended" if location.position else "not begun")


def error_of(path: str, header: Header, rules: Rules, bad: BadRecord) -> Error:
    location, sample = location_of(path, header, bad.location), ""
    words = _WORDS[bad.flaw].format(
        culprit=decoded(bad.culprit),
        number=bad.number,
        columns=9 + len(header.samples),
        contig=bad.location.contig,
        cause=likely_cause(bad.location.contig, rules.contigs),
        letters=bad.flaw == Flaw.OTHER_REF and _reference_letters(rules, bad.location, bad.number),
    )
    if bad.column >= 0:
        sample = f" (sample {header.samples[bad.column]!r})"
    return hinted(f"{location}: {words}{sample}", _HINTS.get(bad.flaw, ""))
