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
    arguments = "build", "-", "-o", "old.bwt", "--low-memory", "--tmp-dir"
    full = {"preexec_fn": limit(resource.RLIMIT_FSIZE, 1000), "input": b"GATTACA" * 200_000}
    assert "temporary folder .: File too large" in refusal(*arguments, ".", **full)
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


@pytest.mark.parametrize("command", ["mem", "alleles"])
def test_a_query_shows_progress_once_it_runs_long(command):
    run("index", "--both-strands", "in.fa", "-o", "x.pbi")
    os.mkfifo("slow")
    feed = ["sh", "-c", "(sleep 2; echo GATTACA) > slow"]
    with subprocess.Popen(feed):
        assert "queries" in on_a_terminal(command, "x.pbi", "slow", "-o", "out")


def test_the_shell_completes_commands_flags_and_files():
    def completed(line):
        words = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        return run(env=os.environ | words | {"_PANBWT_COMPLETE": "bash_complete"}).stdout.split()

    assert completed("panbwt al") == [b"plain,align", b"plain,alleles"]
    assert completed("panbwt index --sav") == [b"plain,--save-parse"]
    assert completed("panbwt build --alphabet d") == [b"plain,dna"]
    assert completed("panbwt count i") == completed("panbwt build -o i") == [b"file,i"]
    assert b"complete " in run(env=os.environ | {"_PANBWT_COMPLETE": "bash_source"}).stdout


def test_help_groups_the_commands_and_cuts_no_summary():
    shown = " ".join(run("--help").stdout.decode().split())
    assert "Search and compare them: align Print the local alignments" in shown
    assert "that no genome has twice. Build for other tools:" in shown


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
    assert "closer" in on_a_terminal("parse", "-r", "far.fa", "in.fa", "-o", "x.pbp")
    shown = on_a_terminal("build", "-r", "far.fa", "in.fa", "-o", "x.bwt")
    assert "letters for the reference" in shown
    assert "closer" not in shown
    assert on_a_terminal("build", "-q", "in.fa", "-o", "x.bwt") == ""
    assert run("build", "in.fa", "-o", "x.bwt").stderr == b""
    assert b"closer" in run("parse", "-r", "far.fa", "in.fa", "-o", "x.pbp").stderr


def test_failing_stats_leave_the_old_bwt():
    assert "No space left" in refusal("build", "in.fa", "-o", "old.bwt", "--stats", "/dev/full")
    assert_nothing_changed()


@pytest.mark.parametrize("call", ["rename", "replace"])
@pytest.mark.parametrize("suffix", [".bwt", ".ssa", ".esa"])
def test_a_file_that_cannot_be_replaced_leaves_all_as_they_were(monkeypatch, call, suffix):
    save("old.bwt.esa", b"old samples")
    real, refused = getattr(os, call), []

    def unless_protected(source, target):
        if not refused and (source.endswith(suffix) or target.endswith(suffix)):
            refused.append(target)
            raise PermissionError(1, "Operation not permitted")
        real(source, target)

    if (call, suffix) == ("rename", ".ssa"):
        save("old.bwt.ssa", b"old samples")
    before = {name: load(name) for name in os.listdir()}
    monkeypatch.setattr(os, call, unless_protected)
    with pytest.raises(panbwt.Error, match=f"{suffix}: Operation not permitted"):
        panbwt.write_bwt("in.fa", "old.bwt", sa_samples=True)
    assert {name: load(name) for name in os.listdir()} == before


def test_anothers_file_in_a_sticky_folder_is_refused_before_the_work(monkeypatch):
    os.chmod(".", 0o1777)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.raises(panbwt.Error, match="another user's"):
        panbwt.write_bwt(memory(["!"]), "old.bwt")
    assert_nothing_changed()


def test_a_bwt_in_memory_may_not_replace_its_input():
    bwt = panbwt.build("in.fa", save("ref.fa", b">r\nAC\n"))
    os.mkdir("elsewhere")
    os.chdir("elsewhere")
    for path in "../in.fa", "../ref.fa":
        with pytest.raises(panbwt.Error, match="also an input"):
            bwt.write(path)
    assert load("../in.fa") == fasta(SEQUENCES)


# Stands in for a kernel that takes hours: it holds its thread, and runs no signal handler.
STUCK = """
import importlib, os, signal, sys, time
from panbwt._cli import main

def stuck(*arguments, **options):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    os.write(2, b"stuck")
    time.sleep(600)

module, name = sys.argv.pop(1).rsplit(".", 1)
setattr(importlib.import_module(f"panbwt.{module}"), name, stuck)
main()
"""


@pytest.mark.parametrize(
    ("inside", "command"),
    [
        *(
            ("_sequences.cutting.Scanner", f"{command} -t1")
            for command in [
                "build in.fa -o out",
                "parse in.fa -o out",
                "index in.fa -o out",
                "reference in.fa -o out",
                "cms-bwt list",
                "ms -r in.fa in.fa",
                "verify x.rle in.fa",
                "count x.pbi in.fa",
                "locate x.pbi in.fa",
                "mem x.pbi in.fa",
            ]
        ),
        ("_api.statistics.format_rows", "ms -r in.fa in.fa -t1"),
        ("_search.engine.walk_in_place", "extract x.pbi"),
        ("_index.invert.walk_in_place", "invert x.rle -t1"),
        ("_formats.common.translate", "convert x.rle -o out"),
        ("_formats.reading.gathered", "info x.rle"),
    ],
)
def test_every_command_answers_a_signal_on_one_thread(inside, command):
    save("list", b"in.fa\nin.fa\n")
    panbwt.write_bwt("in.fa", "x.rle")
    panbwt.write_index("in.fa", "x.pbi", both_strands=True)
    arguments = [COMMAND[0], "-c", STUCK, inside, *command.split()]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            assert process.stderr.read(5) == b"stuck"
            process.terminate()
            assert process.wait(20) == -signal.SIGTERM
        finally:
            process.kill()
