"""What only looks like sequences, or like a name, is told for what it is."""

import gzip
import struct

import pytest
from annotations import gff
from helpers import bwt_of, memory, records_in, refusal, save
from samples import bases

import panbwt

BWA = struct.pack("<5Q", 184, 157, 300, 443, 600) + bytes(32) + bases(1).encode() + b"$"
SGA = b"\xca\xca" + struct.pack("<QQQI", 2, 302, 231, 0) + b"!\x81!aA!a"


@pytest.mark.parametrize(("data", "words"), [(BWA, "bwa's format"), (SGA, "sga's format")])
def test_the_bwts_of_other_tools_are_named(data, words):
    for command in ["info"], ["convert", "-o", "x.rle"], ["index", "-o", "x.pbi"]:
        assert words in refusal(*command, save("x.bwt", data))


def test_a_bwt_as_text_is_not_advised_to_become_a_sequence():
    words = refusal("index", save("x.txt", bwt_of([bases(1, 9000)]) + b"\n"), "-o", "x")
    assert "may be a BWT as text" in words
    assert "--unknown" not in words


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"These are the isolates from last week.\nAsk before you move them.\n", "text such as"),
        (b"404 Not Found\n", "text such as"),
        (b"Forbidden", "text such as"),
        (b"SERVICE UNAVAILABLE\n", "text such as"),
        (b"GATTACA\nconnection was reset\n", "text such as"),
        (b"\t\0\0\0\x0eSnapGene\0\1\0\x0f", "a SnapGene file"),
    ],
)
def test_words_and_other_files_are_no_genome(data, words):
    with pytest.raises(panbwt.Error, match=words):
        panbwt.build(save("x", data))


@pytest.mark.parametrize("line", ["mkvlaagiva ellaag", "M K E L", "gat tac a", "banana"])
def test_a_sequence_in_groups_is_no_prose(line):
    assert records_in(save("x", line.encode()))[0][1] == line.replace(" ", "").upper()


@pytest.mark.parametrize(
    "text",
    [
        "LOCUS       ctg1   7 bp    DNA\nACCESSION   unknown\nORIGIN\n   1 gattaca\n//\n",
        "LOCUS       ctg1   7 bp    DNA\nACCESSION   .\nVERSION     .\nORIGIN\n   1 gattaca\n//\n",
        "ID   XXX; XXX; linear; DNA; XXX; PRO; 7 BP.\nAC   XXX;\nAC * _ctg1\nSQ \n gattaca\n//\n",
        "ID   ctg1; XXX; linear; DNA; XXX; PRO; 7 BP.\nSQ   \n     gattaca1000000007\n//\n",
    ],
)
def test_a_placeholder_is_no_name_and_a_long_position_no_letter(text):
    assert records_in(save("x", text.encode())) == [("ctg1", "GATTACA")]


def test_proteins_in_a_gff_are_skipped():
    data = gff([("a", bases(1))]) + b">protein\nMKVLEPQQILF\nMKV\n>b\nGATTACA\n"
    with pytest.warns(match="1 protein is in its ##FASTA part, and skipped"):
        assert records_in(save("x.gff", data)) == [("a", bases(1)), ("b", "GATTACA")]


def test_names_beside_a_sorted_bwt_are_doubted_and_a_fai_serves():
    sequences = ["GATTACA", "GATTACC", "GATTACG"]
    panbwt.write_bwt(memory(sequences), "x.fmd")
    save("x.fmd.len.gz", gzip.compress(b"".join(b"%c\t7\t3\t60\t61\n" % n for n in b"abc")))
    with pytest.warns(match="its names may not be in the order"):
        assert records_in("x.fmd") == list(zip("abc", sequences, strict=True))
