"""GenBank, EMBL and GFF3, against Biopython."""

import gzip
import io
import random
import re
import warnings

import pytest
from annotations import embl, genbank, gff
from Bio import SeqIO
from helpers import patched, records_in, run, save
from hypothesis import given, settings
from hypothesis import strategies as st

import panbwt

WRITERS = {"genbank": genbank, "embl": embl, "gff": gff}
TWO = [("A1.2", "GATTACA" * 20), ("B7", "CCATN" * 30)]
records = st.lists(
    st.tuples(
        st.from_regex(r"[A-Z]{2}_?[0-9]{1,6}(\.[1-9])?", fullmatch=True),
        st.text("ACGTNRY", min_size=1, max_size=150),
    ),
    min_size=1,
    max_size=4,
    unique_by=lambda record: record[0],
)


@settings(max_examples=40)
@given(records, st.sampled_from(list(WRITERS)), st.sampled_from([b"\n", b"\r\n", b"\r"]), st.data())
def test_names_and_letters_are_as_written(records, form, line_end, data):
    cut = data.draw(st.integers(1, len(records)))
    text = WRITERS[form](records[:cut]) + (WRITERS[form](records[cut:]) if records[cut:] else b"")
    text = text.replace(b"\n", line_end)[: data.draw(st.sampled_from([None, -len(line_end)]))]
    save("in", gzip.compress(text) if data.draw(st.booleans()) else text)
    with patched({"_sequences.annotated.CHUNK": data.draw(st.sampled_from([1, 50, 9999]))}):
        assert records_in("in") == records


LOCUS = "LOCUS       LOC1                       7 bp    DNA     linear   UNK 01-JAN-1980\n"
ORIGIN = "FEATURES             Location/Qualifiers\nORIGIN\n        1 gattaca\n//\n"
SQ = "SQ   Sequence 7 BP;\n     gattaca                                      7\n//\n"


@pytest.mark.parametrize(
    ("form", "text"),
    [
        ("genbank", LOCUS + ORIGIN),
        ("genbank", LOCUS + "ACCESSION   \nVERSION\n" + ORIGIN),
        ("genbank", LOCUS + "ACCESSION   X1 X2\n" + ORIGIN),
        ("genbank", LOCUS + "ACCESSION   X1\nVERSION     X9.03  GI:5\n" + ORIGIN),
        ("genbank", LOCUS + "VERSION     X9.3\n" + ORIGIN),
        ("genbank", LOCUS + "ACCESSION   X1\nVERSION     a.b.c\n" + ORIGIN),
        ("genbank", "GBVRL1.SEQ          Genetic Sequence Data Bank\n\n" + LOCUS + ORIGIN),
        ("embl", "ID   X1; SV 4; linear; DNA; STD; PRO; 7 BP.\nAC   Y2;\n" + SQ),
        ("embl", "ID   OLD1   standard; DNA; PRO; 7 BP.\nAC   Y2; Y3;\nSV   Y2.5\n" + SQ),
        ("embl", "ID   OLD1   standard; DNA; PRO; 7 BP.\n" + SQ),
    ],
)
def test_names_are_biopythons(form, text):
    expected = [(own.id, str(own.seq)) for own in SeqIO.parse(io.StringIO(text), form)]
    assert records_in(save("in", text.encode())) == expected


def error_of(data):
    with pytest.raises(panbwt.Error) as caught:
        panbwt.build(save("in", data))
    return str(caught.value)


@pytest.mark.parametrize("write", [genbank, embl, gff])
@pytest.mark.parametrize("culprit", [b"!", b">"])
def test_a_bad_letter_is_named_by_its_line(write, culprit):
    data = write(TWO)
    at = data.upper().rindex(b"CCATN") + 1
    line = data.count(b"\n", 0, at) + 1
    assert error_of(data[:at] + culprit + data[at + 1 :]).startswith(f"in, line {line}: ")


def test_a_record_with_no_sequence_is_an_error():
    first = genbank(TWO[:1])
    line = first.count(b"\n") + 1
    for ending in b"CONTIG      join(X1.1:1..7)\n//\n", b"ORIGIN\n//\n", b"":
        words = f"in, line {line}: the record 'LOC1' has no sequence"
        assert error_of(first + LOCUS.encode() + ending).startswith(words)
    bare = gff(TWO).partition(b"##FASTA")[0]
    assert "no ##FASTA part" in error_of(bare)
    assert "no ##FASTA part" in error_of(gff(TWO) + bare)


@pytest.mark.parametrize("write", [genbank, embl])
def test_nothing_is_lost_in_silence(write):
    data = write(TWO)
    assert "cut short" in error_of(data[:-50])
    assert "cut short" in error_of(data[:-50] + b"\n" + data)
    assert "a record should start here" in error_of(data + b">more\nACGT\n")
    with pytest.warns(UserWarning, match="has 135 letters"):
        panbwt.build(save("in", data.replace(b"gatta", b"", 1)))


def test_a_pipe_may_have_them():
    plain = "".join(letters + "\n" for _, letters in TWO).encode()
    expected = run("build", "-", "-o", "-", input=plain).stdout
    assert run("build", "-", "-o", "-", input=genbank(TWO) + embl([])).stdout == expected


@pytest.mark.parametrize("write", [genbank, embl])
def test_damage_gives_an_error_a_warning_or_all_the_letters(write):
    rng, whole = random.Random(1), write(TWO)
    # The form is told by the first line, so that stays whole.
    start = whole.index(b"\n") + 1
    for _ in range(150):
        at = rng.randrange(start, len(whole))
        data = whole[:at] + rng.choice([b"", b"\n", b"//\n", b"\0", b"x"])
        data += whole[at + rng.choice([0, 1, 70]) :]
        with warnings.catch_warnings(action="error"):
            try:
                size = len(panbwt.build(save("in", data), threads=1))
            except (panbwt.Error, UserWarning):
                continue
        # A record's first line may have lost its length, and then nothing can tell.
        assert size == 292 or len(re.findall(rb"(?m)^(LOCUS|ID).* 1[45]0 (bp|BP)", data)) < 2
