"""--unknown and --ungap give what sed would have."""

import re

import pytest
from helpers import fasta, load, memory, records_in, refusal, run, save, warnings_of
from hypothesis import given, settings
from hypothesis import strategies as st

import panbwt

ODD = b">a\nGATTACA_NNNGGCAT\n>b\nGATT-CAGGCAT\n"


@pytest.mark.filterwarnings("ignore:the input has")
@settings(max_examples=40)
@given(
    st.lists(st.from_regex(r"[ACgt]{4}[ACGTnR_.*?=~-]{0,90}", fullmatch=True), min_size=1),
    st.sampled_from(["letters", "dna"]),
    st.booleans(),
    st.sampled_from(["fasta", "fastq", "memory"]),
)
def test_the_letters_and_their_count(sequences, alphabet, ungap, form):
    source = memory(sequences)
    if form == "fasta":
        source = save("in", fasta(sequences, width=40))
    elif form == "fastq":
        source = save("in", "".join(f"@r\n{s}\n+\n{'I' * len(s)}\n" for s in sequences).encode())
    text = "\n".join(sequences).upper()
    text = re.sub("[-.]", "", text) if ungap else text
    text, count = re.subn("[_=~]" if alphabet == "letters" else r"[^A-Z\n]", "N", text)
    text = text.replace("R", "N") if alphabet == "dna" else text
    bwt = panbwt.build(source, alphabet=alphabet, unknown="N", ungap=ungap)
    assert b"\n".join(bwt.invert()).decode() == text
    assert bwt.summary.changed_letters == count


def test_the_refusal_names_the_way_on():
    assert "--unknown N" in refusal("build", save("in.fa", ODD), "-o", "x.fmd")
    done = run("build", "in.fa", "-o", "x.fmd", "--unknown", "N")
    assert b"2 characters outside the alphabet became N" in done.stderr
    panbwt.write_bwt(memory(["GATTACANNNNGGCAT", "GATTNCAGGCAT"]), "y.fmd")
    assert load("x.fmd") == load("y.fmd")
    run("verify", "x.fmd", "in.fa", "--unknown", "N")
    assert "--ungap" in refusal("build", save("in.fa", b">a\nACGT-A\n"), "-o", "x.fmd")


@pytest.mark.parametrize(
    "data",
    [b">a\nACGT>b\nACGT\n", b"a\tACGT\t3\nb\tACGT\t4\n", b">a\nACGT\nchr1\n", b">a\nAC\x01T\n"],
)
def test_what_is_no_sequence_stays_an_error(data):
    with pytest.raises(panbwt.Error):
        panbwt.build(save("in", data), unknown="N", ungap=True)


def test_an_index_warns_once_of_gaps():
    save("aln.fa", b">a\nGATT--ACAGG\n>b\nGATTCC.ACAGG\n")
    (warning,) = warnings_of("index", "aln.fa", "-o", "x.pbi")
    assert "--ungap" in warning
    assert not warnings_of("index", "aln.fa", "-o", "x.pbi", "--ungap")
    assert run("count", "x.pbi", "-p", "GATTACA").stdout == b"GATTACA\t1\n"


@pytest.mark.parametrize("alphabet", ["letters", "dna"])
def test_a_parse_and_an_index_remember(alphabet):
    panbwt.write_reference(memory(["GATTACA"]), "r.pbr", alphabet=alphabet)
    options = {"alphabet": alphabet, "unknown": "N", "ungap": True}
    panbwt.write_parse(save("in.fa", ODD), "a.pbp", "r.pbr", **options)
    panbwt.write_parse(["a.pbp", memory(["C-C_C"])], "b.pbp", alphabet=alphabet)
    expected = ["GATTACANNNNGGCAT", "GATTCAGGCAT", "CCNC", "TNT"]
    assert [letters for _, letters in records_in(["b.pbp", save("t", b"T.=T\n")])] == expected
    with pytest.warns(UserWarning, match="1 character of the queries"):
        assert panbwt.Index.open("records.pbi").count("C--C~C") == 1
    assert b"unknown\tN\nungap\tyes\n" in run("info", "records.pbi").stdout


def test_options_that_cannot_hold_are_refused():
    panbwt.write_parse(memory(["AC-GT"]), "gapped.pbp")
    with pytest.raises(panbwt.Error, match="made without ungap=True"):
        panbwt.build("gapped.pbp", ungap=True)
    panbwt.write_parse(memory(["ACGT"]), "plain.pbp")
    assert len(panbwt.build(["plain.pbp", memory(["A-C"])], ungap=True)) == 8
    for options in {"alphabet": "text", "ungap": True}, {"unknown": "A"}:
        with pytest.raises(panbwt.UsageError):
            panbwt.build(memory(["ACGT"]), **options)
    save("v.vcf", b"##fileformat=VCFv4.2\n")
    with pytest.raises(panbwt.UsageError, match="would move the positions"):
        panbwt.build("v.vcf", memory(["ACGT"]), ungap=True)
