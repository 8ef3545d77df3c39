"""Real Dask and Ray clusters on a test host, and what can go wrong under a run."""

import json
import re
import sys
from pathlib import Path

import pytest

import oilrisk
from support import COMMAND, GROWTH_JOB, SMALL_JOB, assert_same_bits, checkpoints, cli, launch, wait_until, write_job


@pytest.mark.parametrize(("backend", "name"), [("dask", "spawn_main"), ("ray", "ray::_Resident")])
def test_a_worker_killed_mid_iteration_costs_only_the_work_since_the_checkpoint(backend, name, host, reference):
    with host.start(*COMMAND, "run", write_job(SMALL_JOB), "--out", "run", "--backend", backend, "--workers", 2) as run:
        wait_until(lambda: checkpoints("run"))
        victim = host.processes(name)[0]
        assert host.listening() == {"127.0.0.1"}
        if backend == "ray":
            assert host.processes("gcs_server")[0].environ()["RAY_AUTH_MODE"] == "token"
            assert Path("run/scratch/keys/token").stat().st_mode & 0o777 == 0o600
        victim.kill()
        output = run.communicate()[0]
    assert run.returncode == 0 and "Traceback" not in output, output
    assert "Lost a worker" in output and "Continuing from checkpoint" in output
    assert output.count("sigma = 0.25, 7,776 nodes: maxdist") == 1
    assert_same_bits(reference, oilrisk.open("run"))
    wait_until(lambda: [process.pid for process in host.processes()] == [host.pid], 30, pause=0.2)


def test_attaching_to_a_dask_scheduler_leaves_it_running(host):
    dask = [sys.executable, "-m", "dask"]
    local = [
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        "s.json",
    ]
    scheduler, _ = (host.start(*dask, "scheduler", *local), host.start(*dask, "worker", *local, "--nthreads", 2))
    wait_until(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
    address = json.loads(Path("s.json").read_text())["address"]
    host.oilrisk("run", write_job(GROWTH_JOB), "--out", "run", "--backend", "dask", "--address", address)
    assert scheduler.poll() is None
    assert_same_bits(oilrisk.run(GROWTH_JOB, "local"), oilrisk.open("run"))


def test_attaching_to_a_ray_cluster_leaves_it_running(host):
    program = f"""
import subprocess, ray
address = ray.init("local", num_cpus=2, include_dashboard=False).address_info["address"]
options = ["--backend", "ray", "--address", address, "--workers", "2"]
subprocess.run([*{COMMAND!r}, "run", "job.yaml", "--out", "attached", *options], check=True)
assert ray.get(ray.remote(lambda: 1).remote()) == 1
ray.shutdown()
"""
    write_job(GROWTH_JOB)
    host.run(sys.executable, "-c", program)
    assert_same_bits(oilrisk.run(GROWTH_JOB, "local"), oilrisk.open("attached"))


def test_an_address_where_nothing_runs_is_named(host):
    output = host.oilrisk(
        "run", write_job(GROWTH_JOB), "--out", "run", "--backend", "ray", "--address", "127.0.0.1:9", expect=1
    )
    assert "cannot reach a Ray cluster at 127.0.0.1:9" in output


def test_a_full_or_read_only_disk_leaves_the_last_checkpoint_good(host, reference):
    Path("disk").mkdir()
    host.run("mount", "-t", "tmpfs", "-o", "size=3600k", "tmpfs", "disk")
    full = host.oilrisk("run", write_job(SMALL_JOB | {"checkpoint": {"interval": 1e9}}), "--out", "disk/run", expect=1)
    assert "No space left on device. Free some space" in full
    host.run("mount", "-o", "remount,ro,size=50m", "disk")
    assert "Read-only file system. Make it writable" in host.oilrisk("resume", "disk/run", expect=1)
    host.run("mount", "-o", "remount,rw", "disk")
    resumed = host.oilrisk("resume", "disk/run")
    assert re.search("Continuing from checkpoint 00000[1-4]", resumed) and "damaged" not in resumed
    host.run("cp", "-r", "disk/run", "run")
    assert_same_bits(reference, oilrisk.open("run"))


@pytest.mark.slow
def test_cancel_stops_a_local_run():
    with launch("run", write_job(SMALL_JOB), "--out", "run") as process:
        wait_until(lambda: checkpoints("run"))
        assert "Cancelled" in cli("cancel", "run").output
        process.communicate()
    assert process.returncode == 75 and "cancelled" in cli("status", "run").output
    assert "Nothing to cancel" in cli("cancel", "run").output
