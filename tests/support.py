"""Models, jobs and helpers that several test modules share."""

import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import oilrisk
from oilrisk._cli import app
from oilrisk._runs import job_files
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.global_form.model import Model
from oilrisk.models.language.document import parse_document
from oilrisk.models.library import shipped_models

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "oilrisk"]
GROWTH = shipped_models()["growth"].read_text()

# The two-country model in 18 chunks, with a short path: every mechanism, in a few seconds.
SMALL_JOB = {
    "kind": "solve",
    "model": "two-country",
    "grid": {name: {"points": 3} for name in ("k1", "k2", "a1", "a2", "ao")}
    | {"s1": {"points": 4}, "s2": {"points": 4}},
    "solver": {"chunk_nodes": 1000},
    "continuation": {"parameter": "sigma", "start": 0.25, "stop": 0.17, "step": 0.02},
}

GROWTH_JOB = {
    "kind": "solve",
    "model": "growth",
    "solver": {"chunk_nodes": 50},
    "continuation": {"parameter": "gamma", "start": 1, "stop": 2, "step": 0.5},
}

_numbers = itertools.count()


def shared_data(name):
    """A file of real data, which may not be redistributed. Without it the test is skipped.

    In CI it fails instead, unless OILRISK_DATA is "none".
    """
    path = Path(os.environ.get("OILRISK_DATA", ROOT.parent / "shared" / "data"), name)
    if not path.exists():
        expected = os.environ.get("CI") and os.environ.get("OILRISK_DATA") != "none"
        (pytest.fail if expected else pytest.skip)(f"{path} is absent; set OILRISK_DATA to its folder")
    return path


def on_real_data(name):
    """An example as `oilrisk examples NAME --data` writes it, without the published figures."""
    outcome = cli("examples", name, "--data", shared_data(""))
    assert outcome.exit_code == 0 and "are not in" not in outcome.output, outcome.output
    return parse_document(Path(f"{name}.yaml").read_text(), name).data | {"published": None}


def calibrate(text, **overrides):
    return Calibration(Model(parse_document(text, "model.yaml")), overrides)


def solve(model, **job):
    """Solve a shipped model, or one given as text, in the current directory."""
    if "\n" in model:
        Path("model.yaml").write_text(model)
        model = "model.yaml"
    return oilrisk.run({"kind": "solve", "model": model, **job}, out=f"run{next(_numbers)}")


def planned(model, **keys):
    """The checked job that would solve a model, which is given as text."""
    Path("model.yaml").write_text(model)
    return job_files.prepare({"kind": "solve", "model": "model.yaml", **keys})


def write_job(job, name="job.yaml"):
    Path(name).write_text(json.dumps(job))
    return name


def cli(*arguments):
    """Run the command line in this process. A traceback fails the test."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def launch(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def wait_until(condition, seconds=180, pause=0.01):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return value


def checkpoints(run):
    return sorted(path for path in Path(run, "checkpoints").glob("[0-9]*"))


def assert_same_bits(first, second):
    """Two runs have the same solution, path and sequence of iterations."""
    for group in "solution", "continuation":
        if group in first.children:
            for name, values in first[group].data_vars.items():
                assert np.array_equal(values, second[group][name]), f"{group}/{name} differs"
    assert np.array_equal(first["convergence"].maxdist, second["convergence"].maxdist)
