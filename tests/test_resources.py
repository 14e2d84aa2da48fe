"""Threads and memory stay within what the process was given."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import memory, patched

import panbwt
from panbwt._storage import Disk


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
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, None, 16),
        ("", {}, "5", 5),
        ("", {}, "64", 16),
        ("", {}, "", 16),
    ],
)
def test_the_default_for_threads(monkeypatch, membership, files, slurm, threads):
    for name, text in (files | {"self": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm or "")
    with patched({"_machine.MEMBERSHIP": Path("self"), "_machine.CGROUPS": Path()}):
        assert panbwt.build(memory(["A"])).summary.threads == threads


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def test_low_memory_gives_pages_back():
    storage, size = Disk("."), 64 << 20
    array = storage.empty(size, np.uint8)
    array[:] = 7
    before = resident_bytes()
    storage.after_pass()
    assert before - resident_bytes() > size * 0.9
    assert array.min() == 7
    assert os.listdir() == []
