"""Outputs appear whole or not at all."""

import json
import os
import pty
import resource
import signal
import subprocess
import threading

import pytest
from helpers import (
    COMMAND,
    SANITIZED,
    divsufsort_bwt,
    fasta,
    genomes,
    load,
    memory,
    refusal,
    run,
    runs_of,
    save,
)

import panbwt

REFERENCE, SEQUENCES = genomes(6, count=60, size=5000)


@pytest.fixture(autouse=True)
def files(in_scratch_folder):
    save("in.fa", fasta(SEQUENCES))
    save("old.bwt", b"old")


def assert_nothing_changed():
    assert sorted(os.listdir()) == ["in.fa", "old.bwt"]
    assert load("old.bwt") == b"old"


def limit(kind, value):
    return lambda: resource.setrlimit(kind, (value, value))


# Without O_TMPFILE, as on NFS and macOS, the unfinished file has a name.
NAMED = [*COMMAND[:1], "-c", "import os; del os.O_TMPFILE; from panbwt._cli import main; main()"]


@pytest.mark.parametrize(
    ("command", "number"),
    [
        (COMMAND, signal.SIGINT),
        (COMMAND, signal.SIGTERM),
        (COMMAND, signal.SIGKILL),
        (NAMED, signal.SIGINT),
        (NAMED, signal.SIGTERM),
    ],
)
def test_signals(command, number):
    arguments = ["build", "-", "-o", "old.bwt", "--sa-samples", "--low-memory", "--tmp-dir", "."]
    with subprocess.Popen(
        [*command, *arguments],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(fasta(SEQUENCES) * 20)  # returns only once the build is reading
        process.stdin.flush()
        process.send_signal(number)
        assert process.wait(60) == -number
        assert process.stderr.read() == b""
    assert_nothing_changed()


def test_no_room_for_the_output():
    full = limit(resource.RLIMIT_FSIZE, 1000)
    assert "old.bwt: File too large" in refusal("build", "in.fa", "-o", "old.bwt", preexec_fn=full)
    assert "No space left" in refusal("build", "in.fa", "-o", "/dev/full")
    assert_nothing_changed()


def test_no_room_for_temporary_files():
    arguments = "build", "in.fa", "-o", "old.bwt", "--low-memory", "--tmp-dir"
    full = limit(resource.RLIMIT_FSIZE, 1000)
    assert "temporary folder .: File too large" in refusal(*arguments, ".", preexec_fn=full)
    assert "temporary folder gone: No such" in refusal(*arguments, "gone")
    assert_nothing_changed()


@pytest.mark.skipif(SANITIZED, reason="ASan needs terabytes of address space")
def test_out_of_memory():
    script = 'yes ACGTTGCA | "$@" build -t1 -r /dev/stdin in.fa -o old.bwt'
    done = subprocess.run(
        ["bash", "-c", script, "-", *COMMAND],
        capture_output=True,
        preexec_fn=limit(resource.RLIMIT_AS, 500 << 20),
    )
    assert (done.returncode, done.stderr[:28]) == (1, b"panbwt: error: out of memory")
    assert_nothing_changed()


def test_a_late_fault_leaves_the_old_file():
    assert "line" in refusal("build", "in.fa", "-", "-o", "old.bwt", input=b">a\nAC!")
    assert_nothing_changed()


def test_the_output_may_not_be_an_input():
    os.symlink("in.fa", "link")
    save("list", b"in.fa\n")
    assert "also an input" in refusal("build", "in.fa", "-o", "link")
    assert "also an input" in refusal("build", "--list", "list", "-o", "list")
    assert "also an input" in refusal("build", "-r", "in.fa", "-", "-o", "x", "--stats", "in.fa")
    with open("in.fa") as file:
        assert "also an input" in refusal("index", "-", "-o", "in.fa", stdin=file)
    assert load("in.fa") == fasta(SEQUENCES)


def test_replacing_keeps_links_and_permissions():
    os.chmod("old.bwt", 0o600)
    os.symlink("old.bwt", "link")
    panbwt.write_bwt(memory(["AC"]), "link")
    assert (load("old.bwt"), os.stat("old.bwt").st_mode & 0o777) == (b"C$A", 0o600)


def test_devices_fifos_and_head():
    run("build", "in.fa", "-o", "/dev/null", "--sa-samples")
    assert not os.path.isfile("/dev/null")
    os.mkfifo("fifo")
    received = []
    reader = threading.Thread(target=lambda: received.append(load("fifo")))
    reader.start()
    run("build", "in.fa", "-o", "fifo")
    reader.join()
    assert received == [divsufsort_bwt(SEQUENCES)]
    script = 'set -o pipefail; "$@" build in.fa -o - | head -c 5'
    done = subprocess.run(["bash", "-c", script, "-", *COMMAND], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (141, received[0][:5], b"")


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen([*COMMAND, *arguments], stderr=theirs), open(ours, "rb", 0) as screen:
        os.close(theirs)
        shown = b""
        try:
            while part := screen.read(4096):
                shown += part
        except OSError:  # how Linux ends a terminal
            pass
    return shown.decode()


def test_summary_and_stats():
    save("far.fa", b">far\nWWWW\n")
    shown = on_a_terminal("build", "in.fa", "-o", "x.bwt", "--stats", "stats.json")
    stats = json.loads(load("stats.json"))
    assert stats["sequences"] == 60
    assert stats["letters"] == sum(map(len, SEQUENCES))
    assert stats["runs"] == len(runs_of(load("x.bwt")))
    assert {"reference", "parse", "rank", "sweep", "merge"} <= stats["stage_seconds"].keys()
    assert 0 < stats["distinct_gaps"] < stats["gaps"] <= stats["tokens"]
    assert f"{stats['runs']:,}" in shown
    assert "closer" not in shown
    assert "closer" in on_a_terminal("build", "-r", "far.fa", "in.fa", "-o", "x.bwt")
    assert on_a_terminal("build", "-q", "in.fa", "-o", "x.bwt") == ""
    assert run("build", "in.fa", "-o", "x.bwt").stderr == b""
