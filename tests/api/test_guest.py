"""As a library, panbwt leaves the process as it finds it, and speaks Python."""

import contextvars
import heapq
import inspect
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from helpers import SANITIZED, fasta, genomes, memory, refusal, save
from indexes import indexed, naive_hits

import panbwt
from panbwt._api.plan import Options

HOST = """
import ctypes, resource, threading, panbwt

def handled():
    mask = next(line for line in open("/proc/self/status") if line.startswith("SigCgt"))
    return int(mask.split()[1], 16) & ~(3 << 31)  # The C library has two signals for its threads.

resource.setrlimit(resource.RLIMIT_DATA, (1 << 40, 1 << 40))
before, ctypes.CDLL = handled(), None
panbwt.build(panbwt.Sequences(["GATTACA" * 9999]), memory="100M")
assert (handled(), threading.stack_size()) == (before, 0)
"""


@pytest.mark.skipif(SANITIZED or sys.platform != "linux", reason="needs a plain Linux process")
def test_no_signal_handler_no_call_on_the_c_heap_and_no_stack_size():
    subprocess.run([sys.executable, "-W", "ignore", "-c", HOST], check=True)


def test_the_limit_is_for_the_call_and_not_for_what_the_program_holds():
    held = np.ones(300 << 20, np.uint8)
    assert bytes(panbwt.build(memory(["ACGT"]), memory="256M")) == b"T$ACG"
    assert held.all()


def test_builds_at_once_each_use_their_own_folder():
    reference, sequences = genomes(1, size=600_000)
    folders, meeting = set(), threading.Barrier(2)

    def opened(dir, real=tempfile.TemporaryFile, **options):
        folders.add((dir, own_folder.get()))
        return real(dir=dir, **options)

    def build(folder, limit):
        own_folder.set(folder)
        os.mkdir(folder)
        options = {"tmp_dir": folder, "memory": limit, "progress": wait_for_the_other}
        panbwt.build(memory(sequences), memory([reference]), **options)

    def wait_for_the_other(stage, done, total):
        if not done and stage in ("choose", "sweep"):
            meeting.wait(60)

    own_folder = contextvars.ContextVar("folder")
    threads = [threading.Thread(target=build, args=own) for own in (("a", "1G"), ("b", "2G"))]
    no_room = mock.patch("panbwt._runtime.budget.Budget._taken", lambda _: 1 << 50)
    with mock.patch("tempfile.TemporaryFile", opened), no_room:
        for step in "start", "join":
            for thread in threads:
                getattr(thread, step)()
    assert folders == {("a", "a"), ("b", "b")}


FORKING = """
import os, panbwt
from panbwt._native import pages

pages.take_lock()
if not (child := os.fork()):
    os._exit(panbwt.Index.open("x.pbi").count("TTA") - 1)
assert os.waitpid(child, 0)[1] == 0
"""


def test_a_child_is_not_left_with_the_lock_that_a_watch_held():
    indexed(["GATTACA"])
    subprocess.run([sys.executable, "-c", FORKING], check=True, timeout=60)


@pytest.mark.parametrize(
    "name", [name for name in panbwt.__all__ if name.startswith(("build", "write"))]
)
def test_every_option_is_a_typed_keyword(name):
    parameters = inspect.signature(getattr(panbwt, name)).parameters
    for option in set(Options._fields) - {"concatenate"}:
        assert parameters[option].default == Options._field_defaults[option]
    assert all(own.annotation is not own.empty for own in parameters.values())
    assert all(own.kind is not own.VAR_KEYWORD for own in parameters.values())


def test_an_error_names_the_keyword_or_the_flag():
    path = save("--both-strands.txt", b"ACGT\n")
    with pytest.raises(panbwt.UsageError, match=r"^both_strands=True needs DNA"):
        panbwt.build(path, alphabet="text", both_strands=True)
    flags = "--alphabet", "text", "--both-strands", "-o", "x"
    assert "error: --both-strands needs DNA" in refusal("build", f"./{path}", *flags, status=2)
    with pytest.raises(panbwt.Error, match=r'^--both-strands\.txt.*unknown="N"'):
        panbwt.build(save(path, b"AC_GT\n"))


def test_a_list_that_is_changed_in_c_changes_no_answer():
    panbwt.write_index(
        memory(["GATTACA", "CCCCCCC"], ["z#1#c", "a#1#c"]), "x.pbi", both_strands=True
    )
    index = panbwt.Index.open("x.pbi")
    heapq.heapify(index.genomes)
    assert index.alleles("GATTACA")[0].genomes == ["z#1"]
    assert index.genomes == ["z#1", "a#1"]


def test_kinds_of_query():
    index = indexed(["GATTACA"], both_strands=True)
    one = Path(save("one.fa", fasta(["TTA"])))
    for query in Seq("TTA"), SeqRecord(Seq("TTA"), "r"), memory(["TTA"]), one:
        assert (index.count(query), len(index.locate(query))) == (1, 1)
        assert (len(index.mems(query, 3)), len(index.alleles(query))) == (1, 1)
    two = Path(save("two.fa", fasta(["TTA", "A"])))
    for queries in [Seq("TTA"), SeqRecord(Seq("A"))], memory(["TTA", "A"]), two:
        assert index.count_matrix(queries).tolist() == [[1], [5]]
    with pytest.raises(panbwt.UsageError, match="one query, not 2"):
        index.count(two)
    with pytest.raises(TypeError, match="not one string"):
        index.count_batch(Seq("TTA"))


@pytest.mark.filterwarnings("ignore:this index has one strand")
@pytest.mark.parametrize("both_strands", [False, True])
def test_one_count(both_strands):
    sequences = genomes(2, size=200)[1]
    index = indexed(sequences, both_strands=both_strands)
    for pattern in "", "A", "acG", "TTTTTTTTTTTT", sequences[0][:9].replace("R", "A"):
        assert index.count(pattern) == len(naive_hits(sequences, pattern.upper(), both_strands))


def test_objects_say_what_they_are():
    sequences = memory(["GATTACA", "AC"])
    assert repr(sequences) == "<Sequences: 2 sequences, 9 letters>"
    assert repr(indexed(["GATTACA"])).endswith("x.pbi': 1 genome, 1 sequence, one strand>")
    statistics = panbwt.matching_statistics(sequences, sequences)
    assert repr(statistics) == "<MatchingStatistics of 2 sequences and 9 letters>"
    assert repr(statistics[1]).startswith("<SequenceStatistics of 3 positions")
