"""Parsing on a dask.distributed cluster gives the one-shot BWT, or one clear line."""

import gc
import gzip
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from unittest import mock

import pytest
from helpers import (
    COMMAND,
    ROOT,
    divsufsort_bwt,
    fasta,
    genomes,
    load,
    memory,
    patched,
    refusal,
    run,
    save,
    with_both_strands,
)
from variant_cases import haplotypes_of, random_case, write

import panbwt
from panbwt._runtime.machine import resident

REFERENCE, SEQUENCES = genomes(12, count=40)


@pytest.fixture
def files(in_scratch_folder):
    save("ref.fa", fasta([REFERENCE]))
    save("old.fa", fasta(SEQUENCES[:30], name="old"))
    save("new.fa", fasta(SEQUENCES[30:], name="new"))


def test_the_scheduler_flag_says_how_to_get_dask(files):
    hidden = "import sys; sys.modules['distributed'] = None; from panbwt._cli import main; main()"
    arguments = ["build", "old.fa", "-o", "x", "--scheduler", "127.0.0.1:1"]
    done = subprocess.run([sys.executable, "-c", hidden, *arguments], capture_output=True)
    assert done.returncode == 1
    assert b"pip install" in done.stderr


@contextmanager
def two_workers(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with two_workers(tmp_path_factory) as client:
        yield client


@pytest.fixture
def own_client(tmp_path_factory):
    """A test that kills a worker shares no cluster, since Dask does not always replace one."""
    with two_workers(tmp_path_factory) as client:
        yield client


def test_cluster(files, client):
    save("more.gz", gzip.compress(load("new.fa")))
    save("lines", "\n".join(SEQUENCES).encode())
    inputs, expected = ["old.fa", "more.gz", "lines"], SEQUENCES * 2
    done = run("build", *inputs, "-o", "-", "--scheduler", client.scheduler.address)
    assert done.stdout == divsufsort_bwt(expected)
    with patched({"_parse.dask_tasks.SHARD_SIZE": 1000}):
        found = panbwt.build(inputs, "ref.fa", both_strands=True, client=client)
    assert bytes(found) == divsufsort_bwt(with_both_strands(expected))


def test_workers_share_an_agc_archive(files, client):
    archive = shutil.copy(ROOT / "tests/data/isolates.agc", "x.agc")
    panbwt.write_index(ROOT / "examples/isolates", "files.pbi")
    panbwt.write_index(archive, "agc.pbi", client=client)
    assert load("agc.pbi") == load("files.pbi")


def test_cluster_reports_the_line(files, client):
    data = load("old.fa") + b"AC!\n"
    with pytest.raises(panbwt.Error, match=f"line {len(data.splitlines())}: character '!'"):
        panbwt.build(save("bad.fa", data), "ref.fa", client=client)


def test_a_path_that_workers_cannot_see(files, client):
    with open("old.fa") as file:
        private = f"/proc/self/fd/{os.dup2(file.fileno(), 900)}"
        with pytest.raises(panbwt.Error, match="cannot see this file"):
            panbwt.build(private, "ref.fa", client=client)
        os.close(900)


def test_a_worker_killed_mid_run(files, own_client):
    victims = list(own_client.run(os.getpid).values())[:1]
    left_at_death = []

    def kill_one(stage, done, total):
        if stage == "parse" and done and victims:
            os.kill(victims.pop(), signal.SIGKILL)
            left_at_death.append(total - done)

    with patched({"_parse.dask_tasks.SHARD_SIZE": 150}):
        found = panbwt.build("old.fa", "ref.fa", client=own_client, progress=kill_one)
    assert left_at_death[0] > 0
    assert bytes(found) == divsufsort_bwt(SEQUENCES[:30])


@pytest.mark.filterwarnings("ignore:.*(are skipped|are taken)")
@pytest.mark.parametrize("seed", range(4))
def test_workers_parse_a_vcf_by_zones(client, seed):
    from panbwt._parse.dask_variants import _parse_zone

    contigs, records = random_case(seed, samples=9)
    path, both_strands = write(contigs, records, list("abcdefghi")), seed % 2 == 0
    sizes = {"_parse.variants.TASK_SIZE": 40, "_parse.variants.STRIPE": 3}
    with patched(sizes), mock.patch.object(client, "submit", wraps=client.submit) as submit:
        found = panbwt.build(path, "ref.fa", both_strands=both_strands, client=client)
    sequences = haplotypes_of(contigs, records, 9)
    assert bytes(found) == divsufsort_bwt(
        with_both_strands(sequences) if both_strands else sequences
    )
    tasks = [call.args[0] for call in submit.call_args_list]
    assert tasks.count(_parse_zone) >= len(contigs)


def test_a_worker_killed_amid_a_vcf(own_client):
    records = [("c0", n, REFERENCE[n], "W", "0|1 1|1 1|0") for n in range(5, 2900, 3)]
    victims = list(own_client.run(os.getpid).values())[:1]

    def kill_one(stage, done, total):
        if stage == "parse" and done > total / 4 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    with patched({"_parse.variants.TASK_SIZE": 120, "_parse.variants.STRIPE": 20}):
        path = write([REFERENCE], records)
        found = panbwt.build(path, "ref.fa", client=own_client, progress=kill_one)
    assert not victims
    assert bytes(found) == divsufsort_bwt(haplotypes_of([REFERENCE], records))


def test_what_a_cluster_cannot_do(files, client):
    with pytest.raises(panbwt.UsageError, match="not on a cluster"):
        panbwt.build("old.fa", client=client, prefix=5)
    with pytest.raises(panbwt.Error, match="workers cannot read this"):
        panbwt.build(["old.fa", memory(["A"])], client=client)


def test_a_workers_warning_reaches_the_user(files, client):
    save("in", b"# note\n" * 300 + load("new.fa") + b"--\n")
    line = len(load("in").splitlines())
    with patched({"_parse.dask_tasks.SHARD_SIZE": 1000}), pytest.warns(match=f"line {line}: '--'"):
        found = panbwt.build("in", "ref.fa", client=client)
    assert bytes(found) == divsufsort_bwt([*SEQUENCES[30:-1], SEQUENCES[-1] + "--"])


def until(condition):
    for _ in range(200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never happened")


@contextmanager
def building(address):
    arguments = "build", "-r", "ref.fa", "old.fa", "-o", "x", "--scheduler", address
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_nothing_on_the_cluster(files, client, number):
    scheduler = client.cluster.scheduler
    client.wait_for_workers(2)
    gc.collect()  # The mocks of earlier tests hold futures.
    until(lambda: not scheduler.tasks)
    plugins = set(scheduler.worker_plugins)
    busy = client.map(
        os.system, [f"until [ -e {os.getcwd()}/go ]; do sleep 0.1; done"] * 2, pure=False
    )
    until(lambda: sum(map(len, client.processing().values())) == 2)
    with building(scheduler.address) as process:
        until(lambda: len(scheduler.tasks) > 3)
        process.send_signal(number)
        assert process.wait(60) == -number
    save("go", b"")
    client.gather(busy)
    until(lambda: len(scheduler.tasks) == 2)
    assert set(scheduler.worker_plugins) == plugins


def test_a_worker_without_panbwt(files, client):
    worker = next(iter(client.nthreads()))
    hide = "import sys; sys.kept, sys.modules['panbwt'] = sys.modules.get('panbwt'), None"
    client.run(exec, hide, {}, workers=[worker])
    try:
        said = refusal("build", "old.fa", "-o", "x", "--scheduler", client.scheduler.address)
    finally:
        mend = "from sys import kept, modules as m; del m['panbwt']; kept and m.update(panbwt=kept)"
        client.run(exec, mend, {}, workers=[worker])
    assert f"worker {worker} has no panbwt" in said


def test_no_workers_and_then_no_scheduler(files):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, building(cluster.scheduler_address) as process:
        assert "no workers; waiting" in process.stderr.readline()
        cluster.close()
        assert process.stderr.read() == "panbwt: error: the connection to the scheduler was lost\n"
        assert process.wait(60) == 1


@pytest.mark.parametrize("wide", [False, True])
def test_a_lookup_goes_in_parts(files, client, wide):
    sizes = {"_parse.dask_sending.PART_SIZE": 9999, "_arrays.NARROW_LIMIT": 0 if wide else 2**31}
    with patched(sizes), mock.patch.object(client, "submit", wraps=client.submit) as submit:
        assert bytes(panbwt.build("old.fa", "ref.fa", client=client)) == divsufsort_bwt(
            SEQUENCES[:30]
        )
    assert max(getattr(call.args[1], "nbytes", 0) for call in submit.call_args_list) == 9999


def test_workers_map_a_saved_reference_if_they_see_it(files, client):
    panbwt.write_reference("ref.fa", "ref.pbr")
    with open("ref.pbr") as file:
        for path, mapped in (
            ("ref.pbr", True),
            (f"/proc/self/fd/{os.dup2(file.fileno(), 901)}", False),
        ):
            with mock.patch.object(client, "submit", wraps=client.submit) as submit:
                found = panbwt.build("old.fa", path, client=client)
            assert bytes(found) == divsufsort_bwt(SEQUENCES[:30])
            sends_arrays = any(hasattr(call.args[1], "nbytes") for call in submit.call_args_list)
            assert sends_arrays != mapped
        os.close(901)


def test_shards_of_a_file_are_one_genome(files, client):
    panbwt.write_parse(["old.fa", "new.fa"], "here.pbp", "ref.fa")
    with patched({"_parse.dask_tasks.SHARD_SIZE": 9000}):
        panbwt.write_parse(["old.fa", "new.fa"], "there.pbp", "ref.fa", client=client)
    assert load("there.pbp") == load("here.pbp")


def test_one_string_on_a_cluster(files, client):
    found = panbwt.build("old.fa", "ref.fa", client=client, concatenate=True)
    assert bytes(found) == divsufsort_bwt(["".join(SEQUENCES[:30])])
    summary = panbwt.write_movi("old.fa", "d", "ref.fa", client=client)
    assert summary.changed_letters == sum(s.count("N") + s.count("R") for s in SEQUENCES[:30])


def test_a_worker_gives_a_mapped_reference_back_before_its_limit():
    from panbwt._parse.dask_sending import on_worker

    limit = sum(resident()) * 2 + (1 << 30)
    worker = mock.Mock(memory_manager=mock.Mock(memory_limit=limit))
    with mock.patch("panbwt._parse.dask_sending.get_worker", return_value=worker):
        held_to = on_worker(lambda context: context.storage.budget.limit)
    assert held_to == pytest.approx(0.7 * limit, rel=0.05)
