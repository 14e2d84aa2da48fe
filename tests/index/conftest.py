"""A small index, with awkward names."""

import pytest
from helpers import (
    run,
    save,
)


@pytest.fixture
def small(in_scratch_folder):
    save("in.fa", b">a one\nGATTACA\n>b:1-2\nTTGTAATC\n>twin\nAC\n>twin\nCC\n>b\nACGTT\n")
    run("index", "--both-strands", "in.fa", "-o", "x.pbi")
