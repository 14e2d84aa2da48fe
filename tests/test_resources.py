"""Threads and memory stay within what the process was given."""

import json
import os
import random
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import (
    COMMAND,
    SANITIZED,
    divsufsort_bwt,
    fasta,
    genomes,
    load,
    memory,
    mutate,
    patched,
    random_letters,
    refusal,
    run,
    save,
    with_both_strands,
)
from variant_cases import write

import panbwt
from panbwt._index.cells import Cells
from panbwt._parse.parser import Parser
from panbwt._runtime.context import Context
from panbwt._runtime.mapping import backing
from panbwt._runtime.storage import Storage

measured = pytest.mark.skipif(SANITIZED, reason="the sanitizers take memory of their own")


def in_cgroup(membership, files):
    for name, text in (files | {"self": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    return patched({"_runtime.machine.MEMBERSHIP": "self", "_runtime.machine.CGROUPS": "."})


@pytest.mark.parametrize(
    ("membership", "files", "slurm", "threads"),
    [
        ("0::/job/step", {"job/step/cpu.max": "max 100000"}, None, 16),
        (
            "0::/job/step",
            {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"},
            None,
            3,
        ),
        ("0::/", {"cpu.max": "50000 100000"}, None, 1),
        (
            "3:cpu,cpuacct:/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            None,
            4,
        ),
        (
            "3:cpuacct,cpu:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "200", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            None,
            2,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, None, 16),
        ("", {}, "5", 5),
        ("", {}, "64", 16),
        ("", {}, "", 16),
    ],
)
def test_the_default_for_threads(monkeypatch, membership, files, slurm, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm or "")
    with in_cgroup(membership, files):
        assert panbwt.build(memory(["A"])).summary.threads == threads


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def test_low_memory_gives_pages_back():
    storage, size = Storage(folder=".", frugal=True), 64 << 20
    array = storage.empty(size, np.uint8)
    array[:] = 7
    before = resident_bytes()
    storage.budget.after_pass()
    assert before - resident_bytes() > size * 0.9
    assert array.min() == 7
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("membership", "files", "slurm", "megabytes"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": str(9 << 20)}, {}, 9),
        ("0::/", {"memory.max": "max", "memory.high": str(5 << 20)}, {}, 5),
        ("4:memory:/a", {"memory/a/memory.limit_in_bytes": str(8 << 20)}, {}, 8),
        ("", {}, {"SLURM_MEM_PER_NODE": "7"}, 7),
        ("", {}, {"SLURM_MEM_PER_CPU": "3", "SLURM_CPUS_ON_NODE": "2"}, 6),
    ],
)
def test_the_default_for_memory(membership, files, slurm, megabytes):
    with (
        in_cgroup(membership, files),
        mock.patch.dict(os.environ, slurm),
        pytest.raises(panbwt.Error, match=f"job allows {megabytes}M"),
    ):
        panbwt.build(memory(["A"]))


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_ulimit_is_a_limit(monkeypatch, kind):
    unlimited = resource.RLIM_INFINITY
    monkeypatch.setattr(resource, "getrlimit", lambda k: (4 << 20 if k == kind else unlimited,) * 2)
    monkeypatch.setattr("panbwt._runtime.machine.spare_addresses", lambda: None)
    with pytest.raises(panbwt.Error, match="job allows 4M"):
        panbwt.build(memory(["A"]))


@measured
def test_the_advice_under_ulimit_v_is_not_to_map_files():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (250 << 20, 250 << 20))

    letters = np.frombuffer(b"ACGT", np.uint8)[np.random.default_rng(1).integers(0, 4, 1 << 26)]
    save("in.fa", letters.tobytes())
    words = refusal("build", "in.fa", "--both-strands", "-t", 1, "-o", "x", preexec_fn=limit)
    assert "ulimit -v allows 250M" in words
    assert "--low-memory" not in words


@pytest.mark.parametrize(
    ("size", "limit"), [("2", "2M"), ("3m", "3M"), ("0.5 MiB", "1M"), (5 << 20, "5M")]
)
def test_sizes(size, limit):
    with pytest.raises(panbwt.Error, match=f"the limit is {limit}"):
        panbwt.build(memory(["A"]), memory=size)


@pytest.mark.parametrize("size", ["", "0", "-1G", "much", "1X"])
def test_what_is_no_size(size):
    save("in.fa", b"ACGT")
    assert "such as 1600M" in refusal("build", "in.fa", "-o", "x", "--memory", size, status=2)


def peak_of(*arguments):
    threads = () if "-t" in arguments else ("-t", 2)
    run(*arguments, *threads, "--stats", "stats", "--tmp-dir", ".")
    return json.loads(load("stats"))["peak_memory"] / 2**20


@measured
def test_a_refusal_names_a_size_that_does_and_that_is_kept_to():
    rng = random.Random(4)
    reference = random_letters(rng, 12_000_000)
    sequences = [mutate(rng, reference, 50), reference[:1_000_000]]
    save("ref.fa", fasta([reference]))
    save("in.fa", fasta(sequences))
    build = "build", "-r", "ref.fa", "in.fa", "--both-strands", "-o", "x"
    enough = int(re.search(r"try --memory (\d+)M", refusal(*build, "--memory", "40M"))[1])
    assert peak_of(*build) > enough + 10
    assert peak_of(*build, "--memory", enough) <= enough
    assert load("x") == divsufsort_bwt(with_both_strands(sequences))
    assert sorted(os.listdir()) == ["in.fa", "ref.fa", "stats", "x"]


def unlinked_variants():
    """Haplotypes that share no stretches, so there are many slots for each distinct token."""
    rng = np.random.default_rng(5)
    text = random_letters(random.Random(5), 400_000)
    records = []
    for start in range(50, len(text) - 50, 50):
        calls = " ".join(rng.choice(["0|0", "0|1", "1|0", "1|1"], 150))
        records.append(("c0", start, text[start], "C" if text[start] == "A" else "A", calls))
    return write([text], records, [f"s{n}" for n in range(150)]), "-r", "ref.fa"


def reads():
    """Nearly every token is distinct."""
    rng = random.Random(6)
    text = random_letters(rng, 300_000)
    starts = rng.choices(range(len(text)), k=50_000)
    save("ref.fa", fasta([text]))
    return save("in.fa", fasta([mutate(rng, text[i : i + 150], 6) for i in starts])), "-r", "ref.fa"


def just_the_reference():
    """Sorting the reference is then all that takes memory, and it takes least on one thread."""
    save("ref.fa", fasta([random_letters(random.Random(7), 6_000_000)]))
    return "ref.fa", "-r", "ref.fa", "-t", 1


@measured
@pytest.mark.parametrize("inputs", [unlinked_variants, reads, just_the_reference])
def test_a_tenth_more_than_low_memory_takes_is_enough_and_no_limit_is_passed(inputs):
    build = "build", *inputs(), "--both-strands", "--sa-samples", "-f", "rle"
    least = peak_of(*build, "-o", "right", "--low-memory")
    enough = int(least * 1.1)
    assert peak_of(*build, "-o", "x", "--memory", enough) <= enough
    assert load("x") == load("right")
    for limit in 64, 72, int(least * 0.8):
        # Work that barely fits maps the same pages again and again, which is slow, so it is ended.
        limited = *build, "-o", "x", "--memory", limit, "--tmp-dir", "."
        status, said, peak = with_peak(*limited, preexec_fn=end_after_seven_cpu_seconds)
        assert peak <= limit
        assert status in (0, -signal.SIGKILL) or "try --memory" in said


def end_after_seven_cpu_seconds():
    resource.setrlimit(resource.RLIMIT_CPU, (7, 7))


def with_peak(*arguments, **options):
    """The status, the messages and the peak in MiB. A small parent adds nothing to that peak."""
    parent = (
        "import os, sys; *_, status, used = os.wait4(os.spawnv(1, sys.argv[1], sys.argv[1:]), 0)"
    )
    parent += "; print(os.waitstatus_to_exitcode(status), used.ru_maxrss)"
    command = [sys.executable, "-c", parent, *COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True, **options)
    status, kilobytes = map(int, done.stdout.split())
    return status, done.stderr, kilobytes / 1024


@measured
def test_a_jobs_limit_acts_as_the_flag_does():
    save("in.fa", random_letters(random.Random(4), 6_000_000).encode())
    build = "build", "in.fa", "--both-strands", "-o", "x", "-t", 16, "--tmp-dir", "."
    status, _, peak = with_peak(*build, env=os.environ | {"SLURM_MEM_PER_NODE": "130"})
    assert status == 0
    assert peak <= 130


def test_the_log_starts_with_the_disk_that_is_needed():
    save("in.fa", fasta(genomes(1)[1]))
    log = run("build", "in.fa", "-o", "x", "-v", "--low-memory", "--tmp-dir", ".").stderr.decode()
    estimate = re.search(r"temporary folder \.: a reference of .* needs about \w+ there", log)
    assert estimate.start() < log.index("reference: 0 of")


def test_samples_on_the_disk_are_thinned_as_they_come():
    """Each cell gets 32 samples, far apart in time. Unthinned, the files would have them all."""
    storage, cell_count = Storage(frugal=True, folder="."), 20_000
    positions = np.random.default_rng(1).permutation(32 * cell_count)
    with patched({"_index.cells.LEAST_ROOM": 1, "_index.cells.STEP": 1000}):
        cells, most = Cells(5, 1, Context(1, storage)), 0
        for part in np.array_split(positions, 100):
            cells.add(cells.dealt(part, part + 1))
            most = max(most, sum(pile._count for pile in cells._piles))
        found = np.concatenate(list(cells.finish(lambda kept, _, values: values[:, 0] - kept)))
    assert found.tolist() == [1] * cell_count
    assert cell_count < most < len(positions) / 4


def test_the_log_foresees_the_disk_of_an_index():
    save("in.fa", fasta(genomes(1)[1]))
    log = run("index", "in.fa", "-o", "x", "-v", "--low-memory", "--tmp-dir", ".").stderr.decode()
    assert log.index("making the index needs about") < log.index("merge: 0 of")


WITHOUT_PROC = """
import builtins, errno
from panbwt._cli import main

def without_proc(path, *arguments, real=open, **options):
    if path == "/proc/self/statm":
        raise FileNotFoundError(errno.ENOENT, path)
    return real(path, *arguments, **options)

builtins.open = without_proc
main()
"""


@measured
def test_the_limit_holds_where_the_system_does_not_tell_what_is_in_use():
    save("in.fa", random_letters(random.Random(4), 6_000_000).encode())
    build = "build", "in.fa", "--both-strands", "-o", "x", "--memory", "130M", "--stats", "stats"
    done = subprocess.run([sys.executable, "-c", WITHOUT_PROC, *build], capture_output=True)
    assert b"--memory implies --low-memory" in done.stderr
    assert json.loads(load("stats"))["peak_memory"] <= 130 << 20


HOARDER = """
import sys, numpy as np
from panbwt._runtime.context import Context
from panbwt._runtime.machine import resident, trim_heap
from panbwt._runtime.storage import Storage

def work():
    before = resident().own
    for _ in range(3):
        np.ones(30 << 20, np.uint8)
    trim_heap()
    print(resident().own - before)

Context(1, eval(sys.argv[1])).run(work)
"""


@measured
@pytest.mark.parametrize("storage", ["Storage(1 << 30)", "Storage(frugal=True)"])
def test_what_a_thread_frees_does_not_count_against_a_limit(storage):
    assert int(subprocess.check_output([sys.executable, "-c", HOARDER, storage])) < 8 << 20


def test_the_disk_is_used_only_if_it_must_be():
    reference, sequences = genomes(1, size=1_000_000)
    with mock.patch.object(Storage, "file", side_effect=AssertionError):
        found = panbwt.build(memory(sequences), memory([reference]), memory="100G")
    assert bytes(found) == divsufsort_bwt(sequences)


def test_a_temporary_folder_that_is_too_small():
    full = mock.patch("os.statvfs", return_value=mock.Mock(f_bavail=0, f_frsize=4096))
    with full, pytest.raises(panbwt.Error, match=r"folder \.: .* needs about 1M there.*--tmp-dir"):
        panbwt.build(memory(["GATTACA"] * 9), low_memory=True, tmp_dir=".")


@pytest.mark.parametrize("command", ["build", "index", "parse", "reference"])
def test_every_command_that_builds_has_a_limit(command):
    save("in.fa", b"ACGT")
    assert "try --memory" in refusal(command, "in.fa", "-o", "x", "--memory", "1M")


def test_the_log_has_every_stage_from_start_to_end():
    save("in.fa", fasta(genomes(1)[1]))
    log = run("build", "in.fa", "-o", "x", "-v").stderr.decode()
    lines = re.findall(r"^panbwt: [\d.]+ s: (\w+): ([\d,]+) of ([\d,]+); \d+ MB now", log, re.M)
    stages = ["choose", "reference", "parse", "dictionary", "rank", "sweep", "merge"]
    assert [stage for stage, done, _ in lines if done == "0"] == stages
    assert [stage for stage, done, total in lines if done == total] == stages


def test_long_stages_tell_of_their_progress_as_they_go():
    reference, sequences = genomes(1, count=60)
    heard = {}

    def listen(stage, done, total):
        heard.setdefault(stage, set()).add(done)

    sizes = {"_sorting.suffixes.TASK_SIZE": 256, "_sorting.ranks.STEP": 16}
    sizes |= {"_sorting.stretches.SHORT": 2, "_sorting.stretches.REPEATS": 0}
    sizes |= {"_sorting.suffixes.BIN_SIZE": 64, "_transform.merge.BLOCK_ROWS": 99}
    with patched(sizes | {"_sequences.blocks.BLOCK_SIZE": 9999}):
        panbwt.build(
            save("in.fa", fasta(sequences)), memory([reference]), progress=listen, threads=1
        )
    del heard["choose"]
    assert min(map(len, heard.values())) > 4
    ranking = np.sort(list(heard["rank"]))
    assert np.diff(ranking).max() < ranking[-1] / 5


def test_a_long_copy_of_the_reference_is_not_held_whole():
    text = bytes(np.frombuffer(b"ACGT", np.uint8)[np.random.default_rng(1).integers(0, 4, 1 << 23)])
    parse, held = Parser.parse, []

    class Watched:
        def __init__(self, *arguments):
            self.parser = Parser(*arguments)

        def parse(self, text, from_joint):
            held.append(0 if backing(text) else len(text))
            return parse(self.parser, text, from_joint)

    sizes = {"_parse.stitching.LONG_SEAM": 1 << 20, "_sequences.blocks.BLOCK_SIZE": 1 << 18}
    with patched(sizes | {"_parse.stitching.Parser": Watched}):
        assert panbwt.write_parse(memory([text]), "x.pbp", memory([text])).tokens == 1
    assert max(held) <= 1 << 20
