"""Threads and memory stay within what the process was given."""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from contextlib import nullcontext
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
    patched,
    refusal,
    run,
    save,
    warnings_of,
)

import panbwt
from panbwt._index.cells import Cells
from panbwt._native.pages import Mapping
from panbwt._parse.parser import Parser
from panbwt._runtime import machine, mapping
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


@pytest.mark.parametrize(
    ("membership", "files", "slurm", "megabytes"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": str(9 << 20)}, {}, 9),
        ("0::/", {"memory.max": "max", "memory.high": str(5 << 20)}, {}, 5),
        ("4:memory:/a", {"memory/a/memory.limit_in_bytes": str(8 << 20)}, {}, 8),
        ("0::/", {"memory.max": str(9 << 20), "memory.stat": f"file 5\nanon {5 << 20}"}, {}, 6),
        ("", {}, {"SLURM_MEM_PER_NODE": "7"}, 7),
        ("", {}, {"SLURM_MEM_PER_CPU": "3", "SLURM_CPUS_ON_NODE": "2"}, 6),
        ("", {}, {"SLURM_MEM_PER_CPU": "3", "SLURM_MEM_PER_NODE": "7"}, 7),
    ],
)
def test_the_default_for_memory(membership, files, slurm, megabytes):
    holding_2m = patched({"_runtime.machine.resident": lambda: machine.Resident(2 << 20)})
    with in_cgroup(membership, files), mock.patch.dict(os.environ, slurm), holding_2m:
        assert machine.usable_memory() == megabytes << 20


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_ulimit_is_a_limit(monkeypatch, kind):
    unlimited = resource.RLIM_INFINITY
    monkeypatch.setattr(resource, "getrlimit", lambda k: (4 << 20 if k == kind else unlimited,) * 2)
    assert machine.usable_memory() == 4 << 20


@measured
def test_the_advice_under_ulimit_v_is_not_to_map_files():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (280 << 20, 280 << 20))

    letters = np.frombuffer(b"ACGT", np.uint8)[np.random.default_rng(1).integers(0, 4, 1 << 26)]
    save("in.fa", letters.tobytes())
    words = refusal("build", "in.fa", "--both-strands", "-t", 1, "-o", "x", preexec_fn=limit)
    assert "ulimit -v allows 280M" in words
    assert "--low-memory" not in words


@pytest.mark.parametrize(
    ("size", "limit"), [("2", "2M"), ("3m", "3M"), ("0.5 MiB", "1M"), (5 << 20, "5M")]
)
def test_sizes(size, limit):
    with pytest.warns(match=f"the limit is {limit}, .* acts as low_memory=True, and may not be"):
        assert bytes(panbwt.build(memory(["A"]), memory=size)) == b"A$"


@pytest.mark.parametrize("size", ["", "0", "-1G", "much", "1X"])
def test_what_is_no_size(size):
    save("in.fa", b"ACGT")
    assert "such as 1600M" in refusal("build", "in.fa", "-o", "x", "--memory", size, status=2)


def peak_of(*arguments):
    threads = () if "-t" in arguments else ("-t", 2)
    run(*arguments, *threads, "--stats", "stats", "--tmp-dir", ".")
    return json.loads(load("stats"))["peak_memory"] / 2**20


def random_bases(size, seed=1):
    return np.frombuffer(b"ACGT", np.uint8)[np.random.default_rng(seed).integers(0, 4, size, "u1")]


def short_reads():
    """Nearly every token is distinct."""
    lines = np.full((1_900_000, 13), ord("\n"), np.uint8)
    lines[:, :12] = random_bases(12 * len(lines)).reshape(-1, 12)
    return ("parse", save("in.txt", lines.tobytes()))


def long_reference():
    save("ref.fa", b">a\n" + random_bases(20_000_000).tobytes())
    return "build", "ref.fa", "-r", "ref.fa", "--both-strands", "-f", "rle"


def long_line_of_gff():
    save("ref.fa", b">a\n" + (unit := random_bases(100_000).tobytes()))
    lines = [b"##gff-version 3\n##FASTA\n>a\n", *[unit + b"N"] * 1500]
    return "build", save("in.gff", b"".join(lines)), "-r", "ref.fa", "-f", "rle"


def a_bwt():
    panbwt.write_bwt(memory([random_bases(12_000_000).tobytes()]), "in.fmd", both_strands=True)
    return "parse", "in.fmd", "-r", save("ref.fa", b"ACGT")


@measured
@pytest.mark.parametrize("command", [short_reads, long_line_of_gff, a_bwt])
def test_a_limit_is_kept(command):
    """With no limit, or with one that does not see all of its memory, each of these takes more."""
    assert peak_of(*command(), "-o", "x", "--memory", "256M") <= 256


@measured
def test_a_refusal_names_a_size_that_does_and_that_is_kept_to():
    from panbwt._sequences.streams import zstd_module

    zstd, unit = zstd_module(), random_bases(100_000).tobytes()
    options = {zstd.CompressionParameter.window_log: 27}
    save("in.zst", zstd.compress(b">a\n" + (unit + b"N\n") * 1400, options=options))
    build = "build", "in.zst", "-r", save("ref.fa", unit), "-o", "x.rle"
    enough = int(re.search(r"try --memory (\d+)M", refusal(*build, "--memory", "256M"))[1])
    assert peak_of(*build, "--memory", enough) <= enough < 400


def test_a_dictionary_that_outgrows_the_limit_is_refused_before_the_input_is_read():
    heard = []
    sizes = {"_parse.tokens.TOKEN_NEED": 1 << 20, "_sequences.blocks.BLOCK_SIZE": 1000}
    path = save("in.txt", b"".join(random_bases(12, n).tobytes() + b"\n" for n in range(9000)))
    with patched(sizes), pytest.raises(panbwt.Error, match=r'try memory="[12]\dG"'):
        panbwt.build(path, memory=300 << 20, threads=1, progress=lambda *step: heard.append(step))
    stage, done, total = heard[-1]
    assert (stage, done < total / 4) == ("parse", True)


def test_a_few_bytes_that_claim_too_much_are_refused():
    save("x.rle", b"\0" + (2**40).to_bytes(8, "little"))
    assert "sequences needs about" in refusal("invert", "x.rle", timeout=60)


def test_an_array_that_the_allocator_has_put_in_a_file_can_be_read_ahead():
    """Such a file has no descriptor. The wide positions of a long reference may end up in one."""
    with open("positions", "w+b") as file:
        file.write(bytes(range(256)) * 100)
        file.flush()
        positions = mapping.as_bytes(Mapping(file.fileno(), writable=True, keep_open=False))
    mapping.read_soon(positions[5000:])
    assert backing(positions)[0].descriptor == -1
    assert positions[5000] == 5000 % 256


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
    build = *long_reference(), "-o", "x", "-t", 16, "--tmp-dir", "."
    status, _, peak = with_peak(*build, env=os.environ | {"SLURM_MEM_PER_NODE": "260"})
    assert status == 0
    assert peak <= 260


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
            cells.add(cells.partitioned(part, part + 1))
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


def test_where_the_system_does_not_tell_what_is_in_use():
    build = "build", save("in.fa", b"GATTACA"), "-o", "-", "--memory", "1G"
    done = subprocess.run([sys.executable, "-c", WITHOUT_PROC, *build], capture_output=True)
    assert b"the limit acts as --low-memory" in done.stderr
    assert done.stdout == b"ACTGA$TA"


@pytest.mark.parametrize(("options", "uses_disk"), [({}, False), ({"low_memory": True}, True)])
def test_the_disk_is_used_only_if_it_must_be(options, uses_disk):
    reference, sequences = genomes(1, size=1_000_000)
    with mock.patch("tempfile.TemporaryFile", wraps=tempfile.TemporaryFile) as opened:
        found = panbwt.build(memory(sequences), memory([reference]), memory="100G", **options)
    assert bytes(found) == divsufsort_bwt(sequences)
    assert opened.call_count > 1 if uses_disk else not opened.called


@pytest.mark.parametrize("blocks", [9, 0])
def test_a_temporary_folder_that_is_too_small_or_has_no_limit(blocks):
    full = mock.patch("os.statvfs", return_value=mock.Mock(f_blocks=blocks, f_bavail=0, f_frsize=1))
    refused = pytest.raises(panbwt.Error, match=r"folder \.: .* needs about 1M there.*tmp_dir=")
    with full, refused if blocks else nullcontext():
        panbwt.build(memory(["GATTACA"] * 9), low_memory=True, tmp_dir=".")


@pytest.mark.parametrize("command", ["build", "index", "parse", "reference"])
def test_every_command_that_builds_has_a_limit(command):
    (said,) = warnings_of(command, save("in.fa", b"ACGT"), "-o", "x", "--memory", "255M")
    assert "255M, which is less than 256M, so the limit acts as --low-memory" in said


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
    sizes |= {"_sorting.lms.SHORT": 2, "_sorting.lms.REPEATS": 0}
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

        def parse(self, text, from_sync):
            held.append(0 if backing(text) else len(text))
            return parse(self.parser, text, from_sync)

    sizes = {"_parse.stitching.LONG_SEAM": 1 << 20, "_sequences.blocks.BLOCK_SIZE": 1 << 18}
    with patched(sizes | {"_parse.stitching.Parser": Watched}):
        assert panbwt.write_parse(memory([text]), "x.pbp", memory([text])).tokens == 1
    assert max(held) <= 1 << 20
