"""The words for what a scanner finds wrong."""

from panbwt._alphabet import ALIGNMENT_GAPS, LETTERS, PUNCTUATION, Alphabet, show
from panbwt._errors import option
from panbwt._sequences.blocks import Remark
from panbwt._sequences.scanner import Fault, Scanner, Syntax

HEADER_LIMIT = 1 << 20

_WORDS = {
    Fault.BAD_CHARACTER: "character {culprit} is not in the {alphabet} alphabet",
    Fault.DIGIT: "the digit {culprit} touches letters, so this is no sequence (a position number "
    "stands apart)",
    Fault.NUMBERS: "these numbers are not positions in a sequence: is this a table, or qualities?",
    Fault.COLUMNS: "a tab between two words: this is a row of a table, not a sequence",
    Fault.LONG_HEADER: "a header or comment is longer than the limit of {limit:,} bytes",
    Fault.GLUED_HEADER: "a '>' inside a sequence line: is a header glued to it, as when cat "
    "joins a file that has no final newline?",
    Fault.STRAY_HEADER: "a FASTA header, but the lines before it have none",
    Fault.NO_AT_SIGN: "a FASTQ record should start here, with '@'",
    Fault.NO_QUALITIES: "the FASTQ record before this line is cut short: it has no qualities",
    Fault.MANY_QUALITIES: "more qualities than letters: the FASTQ record is cut short, or a "
    "header is glued to its end",
}
_DASHES = "'--' is read as two letters; if grep left it, run that with --no-group-separator"


def fault_of(scanner: Scanner, syntax: Syntax, alphabet: Alphabet) -> Remark | None:
    if not scanner.fault:
        return None
    words = _WORDS[scanner.fault].format(
        culprit=show(scanner.culprit), alphabet=alphabet.name, limit=HEADER_LIMIT
    )
    if syntax == Syntax.LINES and scanner.culprit == ord("$") and not scanner.lines:
        words += ": this may be a BWT as text, such as ropebwt3 prints"
        return Remark(words, 0, "a BWT is read as its sequences if its name ends in .bwt")
    # Text has no headers, so it is no cure for a FASTA file.
    may_be_text = (
        syntax == Syntax.LINES
        and alphabet == LETTERS
        and scanner.fault in (Fault.BAD_CHARACTER, Fault.DIGIT)
        and scanner.culprit != 0
    )
    hints = cures_for(scanner.culprit) if scanner.fault == Fault.BAD_CHARACTER else []
    if may_be_text:
        hints.append(f"to take each line as it is, use {option('alphabet', 'text')}")
    return Remark(words, scanner.lines, "; ".join(hints))


def cures_for(character: int) -> list[str]:
    """List the options with which a character that is outside the alphabet would be read."""
    cures = (
        [f"{option('unknown', 'N')} turns such characters into N"]
        if character in PUNCTUATION
        else []
    )
    if character in ALIGNMENT_GAPS:
        cures.append(f"{option('ungap', True)} drops the gaps of an alignment")
    return cures


def warnings_of(scanner: Scanner, syntax: Syntax, alphabet: Alphabet) -> tuple[Remark, ...]:
    if scanner.dashes < 0 or (alphabet.cleaning.ungap and syntax == Syntax.FASTA):
        return ()
    return (Remark(_DASHES, scanner.dashes),)
