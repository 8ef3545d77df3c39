"""What oilrisk makes of SLURM's answers. Shell scripts give those, so no daemon is needed."""

import json
import os
import threading
from pathlib import Path

import pytest

from oilrisk import ClusterError, Interrupted
from oilrisk._runs import doctor, queued
from oilrisk._runs.allocated import Allocated, widened
from oilrisk._runs.backends import Direct
from oilrisk.cluster.backends import elastic
from oilrisk.cluster.backends.remote import Demand
from oilrisk.cluster.slurm import allocation, batch, commands, partitions, scripts, standby
from oilrisk.cluster.slurm.profile import Profile
from oilrisk.cluster.slurm.submission import Submission
from oilrisk.storage.run import Run
from sites import QUICK_JOB, calls, profile
from support import cli, wait_until, write_job

SITE = {"walltime": "20:00", "memory": "1G", "interface": "lo"}
POLICY = (
    "Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)
TIMED_OUT = "echo 'error: Socket timed out on send/recv operation' >&2; exit 1"


@pytest.fixture(autouse=True)
def _idle_slurm(wrap, monkeypatch):
    for command in "squeue", "scancel", "scontrol", "srun", "sinfo":
        wrap(command, "exit 0")
    wrap("sbatch", "echo 7; exit")
    monkeypatch.setattr(commands, "RETRY_SECONDS", (0, 0))


def submit(**changes):
    return cli("submit", write_job(QUICK_JOB), "--out", "run", "--profile", profile(**changes))


@pytest.mark.parametrize(
    ("said", "kind", "cure"),
    [
        (f"AssocMaxSubmitJobLimit\n{POLICY}", commands.Full, ""),
        (f"MaxSubmitJobsPerAccount\n{POLICY}", commands.Full, ""),
        (POLICY, commands.Full, ""),
        (f"QOSMaxWallDurationPerJobLimit\n{POLICY}", commands.Refused, "Change `walltime`"),
        ("Unable to contact slurm controller (connect failure)", commands.Passing, ""),
        ("Resource temporarily unavailable", commands.Passing, ""),
        ("jobs need --mem-per-cpu; try again", commands.Refused, "Change `memory_as`"),
    ],
)
def test_a_refusal_for_now_is_told_from_one_for_good(wrap, said, kind, cure):
    wrap("sbatch", f'echo "sbatch: error: {said}" >&2')
    with pytest.raises(kind, match=cure or None):
        commands.submit("#!/bin/bash\n")


def test_an_sbatch_that_timed_out_but_was_heard_is_not_repeated(wrap):
    wrap("sbatch", f"[[ $* = *--test-only* ]] && exit; {TIMED_OUT}")
    wrap("squeue", "echo '8|name|PENDING|Priority'; exit")
    assert "Submitted SLURM job 8" in submit().output and len(calls("sbatch --parsable")) == 1


def test_the_shells_defaults_apply_also_complete_the_profile_is_silent(wrap, monkeypatch):
    for name in "ACCOUNT", "TIMELIMIT", "MEM_PER_CPU", "NO_REQUEUE", "QOS":
        monkeypatch.setenv(f"SBATCH_{name}", "1")
    wrap("sbatch", 'env | grep ^SBATCH_ > "$HERE/seen"; echo 7; exit')
    assert "Taken from your shell: SBATCH_ACCOUNT=1." in submit(directives=["--qos=long"]).output
    assert Path("seen").read_text() == "SBATCH_ACCOUNT=1\n" and "--time=20:00" in calls("sbatch")[-1]


def test_later_commands_go_to_the_cluster_that_took_the_job(wrap):
    wrap("sbatch", "echo 'Welcome!'; echo '7;b'; exit")
    submit(directives=["--clusters=a,b"])
    assert cli("status", "run").exit_code == 0 and calls("squeue")[-1].startswith("squeue --clusters=b ")
    Submission(Run("run")).update(cluster=None)  # As version 0.1.0 left it.
    assert cli("cancel", "run").exit_code == 0 and calls("squeue")[-1].startswith("squeue --clusters=a,b ")


@pytest.mark.parametrize(
    ("changes", "asked"),
    [
        ({"memory_as": "mem-per-cpu"}, ["--mem-per-cpu=2048M"]),
        ({"memory_as": "none"}, []),
        ({"directives": ["--mem-per-cpu=3G"]}, ["--mem-per-cpu=3G"]),
        ({"mode": "allocation", "cores": 2}, ["--mem-per-cpu=1536M"]),
        ({"mode": "allocation", "memory_as": "mem"}, ["--mem=6144M"]),
    ],
)
def test_memory_is_asked_for_in_one_way(changes, asked):
    submit(**changes)
    assert [word for word in calls("sbatch")[-1].split() if word.startswith("--mem")] == asked


def test_a_refusal_names_the_shells_variables(wrap, monkeypatch):
    wrap("sbatch", 'echo "sbatch: error: invalid partition specified: nope" >&2')
    monkeypatch.setenv("SBATCH_PARTITION", "nope")
    assert "Taken from your shell: SBATCH_PARTITION=nope" in submit().output


def test_a_limit_that_shows_late_is_told_by_status_and_ends_the_wait_of_resume(wrap):
    submit()
    wrap("squeue", f'echo "7|{Submission(Run("run")).name}|PENDING|QOSMaxCpuPerJobLimit"; exit')
    assert "Lower `workers` or `cores`" in cli("status", "run").output
    result = cli("resume", "run")
    assert result.exit_code == 1 and "Lower `workers` or `cores`" in result.output


@pytest.mark.parametrize("reason", ["Priority", "Resources", "QOSMaxCpuPerUserLimit", "QOSMaxJobsPerUserLimit"])
def test_a_job_that_only_waits_its_turn_has_no_obstacle(reason):
    assert commands.Job("7", "name", "PENDING", reason).obstacle is None


@pytest.mark.parametrize(
    ("changes", "too_long", "unsure"),
    [
        ({}, True, True),
        ({"partition": "short"}, True, False),
        ({"partition": "short", "directives": ["--qos=long"]}, True, True),
        ({"partition": "short", "walltime": "10"}, False, False),
        ({"partition": "short,day"}, False, False),
        ({"partition": "short", "directives": ["--partition=open"]}, False, False),
        ({"partition": "unlisted"}, False, False),
    ],
)
def test_a_walltime_is_held_against_the_partitions_that_would_take_it(wrap, changes, too_long, unsure):
    rows = "short*|10:00|4|32|64000", "day|1-00:00:00|9|32+|64000", "open|infinite|2|8|9000"
    wrap("sinfo", "printf '%s\\n' " + " ".join(map(repr, rows)) + "; exit")
    site = Profile(**SITE | changes)
    assert bool(partitions.too_long(site, partitions.nodes_for(site, None))) == too_long
    assert partitions.may_be_lifted(site) == unsure


def test_resume_does_not_compute_a_run_that_may_be_queued(wrap, monkeypatch):
    monkeypatch.setattr(queued, "FIRST_LOOK_SECONDS", 0)
    monkeypatch.setattr(queued, "FILE_SECONDS", 0)
    submit()
    wrap("squeue", TIMED_OUT)
    assert "may be queued" in cli("resume", "run").output
    wrap("squeue", 'mkdir "$HERE/once" && echo "7|name|PENDING|Priority"; exit 0')
    result = cli("resume", "run")
    assert result.exit_code == 1 and "Waiting for that job" in result.output and "has failed" in result.output
    assert not Path("run/results.zarr").exists()


@pytest.mark.parametrize(
    ("code", "facts", "handover", "outcome"),
    [
        (1, "JobState=RUNNING PreemptTime=None", {}, "ends"),
        (1, "JobState=RUNNING PreemptTime=2026-01-01T00:00:00", {}, "requeues"),
        (75, "JobState=COMPLETING", {}, "ends"),
        (75, "JobState=RUNNING", {}, "fails"),
        (75, "JobState=RUNNING", {"shortage": "few", "jobs": ["8", "9"]}, "requeues"),
        (75, "JobState=RUNNING", {"shortage": "few", "jobs": ["9"]}, "fails"),
    ],
    ids=["error", "error in the grace time", "scancel", "idle", "workers pending", "workers have lost their places"],
)
def test_a_job_requeues_itself_only_when_that_may_help(wrap, monkeypatch, code, facts, handover, outcome):
    submit(max_idle_requeues=0)
    (submission := Submission(Run("run"))).update(awaited=["8"])
    submission.handover.write_text(json.dumps(handover))
    wrap("scontrol", f'mkdir "$HERE/once" && {{ {TIMED_OUT}; }}; echo {facts}; exit')
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(batch._Supervisor, "_run_coordinator", lambda self: code)
    batch.supervise(Run("run"))
    assert bool(calls("scontrol requeue")) == (outcome == "requeues") == (not calls("scancel"))
    assert (Run("run").status()["state"] == "failed") == (outcome == "fails")


@pytest.mark.parametrize(
    ("queue", "leaves"),
    [
        ("1 c PENDING Priority, 3 w RUNNING None, 4 w PENDING Priority", False),
        ("1 c PENDING BeginTime, 3 w RUNNING None, 4 w PENDING Resources", False),
        ("1 c PENDING QOSMaxJobsPerUserLimit, 2 w RUNNING None, 3 w RUNNING None", True),
        ("1 c PENDING Resources, 3 w RUNNING None, 10 w RUNNING None", False),
        ("3 w RUNNING None", True),
    ],
)
def test_a_waiting_worker_leaves_only_if_it_is_in_the_way_or_forsaken(queue, leaves):
    jobs = [commands.Job(*job.split()) for job in queue.split(",")]
    assert bool(standby.reason_to_leave(jobs, "c", "3")) == leaves


@pytest.mark.slow
def test_a_queue_that_never_answers_holds_up_neither_the_work_nor_the_end(wrap, monkeypatch):
    monkeypatch.setattr(elastic, "FIRST_LOOK_SECONDS", 0)
    submit()
    asked, answer = threading.Event(), threading.Event()
    monkeypatch.setattr(commands, "queue", lambda *names, **options: asked.set() or [] * answer.wait())
    (run := Run("run")).scratch.mkdir()
    backend = elastic.ElasticDask(Profile(**SITE), Submission(run), run.keys, Demand(1, patience=1), print)
    try:
        backend.start()
        assert asked.wait(60)
        backend._looked_at = 0
        assert not backend.has_grown() and not backend.is_overdue(1e6)
    finally:
        backend.close()
        answer.set()
    assert json.loads(Submission(run).handover.read_text())["jobs"] == ["7"] and not calls("scancel")


def test_an_allocation_whose_workers_do_not_come_back_is_given_up(wrap, monkeypatch):
    monkeypatch.setattr(allocation, "RETURN_SECONDS", 0)
    monkeypatch.setattr(allocation, "RESTART_SECONDS", 0)
    wrap("srun", "exec sleep 60")
    tasks = allocation.Tasks([], scripts.WorkerProgram("python", "dask", "lo", 1), Path("log"), "")
    step = allocation.WorkerStep(tasks, "address", Path("keys"), print)
    try:
        step.tend(0, 100)
        step.note_service()
        with pytest.raises(Interrupted, match="lost workers that the run needs"):
            wait_until(lambda: step.tend(1, 100), 20)
    finally:
        step.close()


def test_a_task_that_dies_at_the_start_is_not_waited_for(wrap, monkeypatch):
    monkeypatch.setattr(allocation, "RETURN_SECONDS", 0)
    wrap("srun", "echo 'srun: error: n2: task 1: Exited with exit code 1'; exec sleep 60")
    tasks = allocation.Tasks([], scripts.WorkerProgram("python", "dask", "lo", 1), Path("log"), "")
    step = allocation.WorkerStep(tasks, "address", Path("keys"), print)
    try:
        with pytest.raises(ClusterError, match=r"only 1 worker(.|\n)*task 1: Exited"):
            wait_until(lambda: step.tend(1, 1), 20)
    finally:
        step.close()
    assert len(calls("srun")) == 2


@pytest.mark.parametrize(
    ("changes", "direct", "spreads"),
    [
        ({}, Direct(), True),
        ({}, Direct("dask", 4), True),
        ({"SLURM_STEP_ID": "4294967290"}, Direct(), True),
        ({"SLURM_JOB_CPUS_PER_NODE": "4", "SLURMD_NODENAME": None}, Direct(), True),
        ({"SLURM_JOB_CPUS_PER_NODE": "4"}, Direct(), False),
        ({"SLURM_STEP_ID": "0"}, Direct(), False),
        ({"PMI_RANK": "0"}, Direct(), False),
        ({}, Direct("local", 4), False),
        ({}, Direct("dask", None, "tcp://127.0.0.1:9"), False),
    ],
)
def test_only_a_run_that_was_not_told_where_to_work_spreads_over_its_allocation(monkeypatch, changes, direct, spreads):
    job = {"SLURM_JOB_ID": "7", "SLURM_JOB_CPUS_PER_NODE": "4(x2)", "SLURMD_NODENAME": "n1"} | changes
    monkeypatch.setattr(os, "environ", {name: value for name, value in job.items() if value})
    assert isinstance(widened(direct), Allocated) == spreads


@pytest.mark.parametrize(
    ("kernel", "lease", "grade"), [(True, True, "ok"), (False, True, "note"), (False, False, "FAULT")]
)
def test_the_doctor_grades_a_lock_by_what_still_guards_a_run(kernel, lease, grade):
    locks = {"login_lock": kernel, "job_lock": True, "login_lease": lease, "job_lease": True}
    visit = {"node": "n1", "address": "127.0.0.1", "faults": {}, "versions": {}} | locks
    findings = doctor.judge({"node": "n1", "visits": [visit]}, Profile(**SITE), Path())
    assert [finding.grade for finding in findings if finding.subject == "Lock"] == [grade]
