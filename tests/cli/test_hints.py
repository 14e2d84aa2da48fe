"""A hint names only what the command can do, and what could help."""

import pytest
from helpers import memory, refusal, save

import panbwt


@pytest.mark.parametrize(
    ("command", "hint", "shown"),
    [
        ("build prose -o x", "--alphabet text", True),
        ("build prose --both-strands -o x", "--alphabet text", False),
        ("build prose -o x.fmd", "--alphabet text", False),
        ("build odd.fa -o x", "--alphabet text", False),
        ("count x.pbi prose", "--alphabet text", False),
        ("build paths -o x", "--list", True),
        ("count x.pbi paths", "--list", True),
        ("build -r paths odd.fa -o x", "--list", False),
        ("reference paths -o x", "--list", True),
        ("build GATTACA -o x", "Sequences", False),
        ("invert bare.bwt", "--terminator", True),
        ("convert bare.bwt -o x", "--from-terminator", True),
    ],
)
def test_hints(command, hint, shown):
    save("prose", b"to be!\n")
    save("odd.fa", b">a\nAC!\n")
    save("paths", b"g1.fa\ng2.fa\n")
    save("bare.bwt", b"ACGT")
    panbwt.write_index(memory(["A"]), "x.pbi")
    assert (hint in refusal(*command.split())) == shown
