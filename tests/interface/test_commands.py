import json
import subprocess
import sys
from pathlib import Path

import pytest

from support import GROWTH, cli, write_job


def test_an_edited_example_runs_and_is_not_overwritten():
    cli("examples", "growth", "--with-model")
    model = Path("growth-model.yaml")
    model.write_text(model.read_text().replace("0.1*v", "0.2*v"))
    assert cli("examples", "growth", "--with-model").exit_code == 2
    result = cli("run", "growth.yaml", "--out", "my run", "--set", "grid.k.points=9", "--set", "solver.tolerance=1e-6")
    assert "126 nodes" in result.output and "-18.13" in result.output  # 100 (exp(-0.2) - 1)
    status = json.loads(cli("status", "my run", "--json").output)
    assert status["state"] == "done" and status["progress"]["maxdist"] < 1e-6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_may_be_saved_as_windows_editors_save_them(encoding):
    Path("models").mkdir()
    Path("models/m.yaml").write_text("# Bjørnland's modèle\n" + GROWTH, encoding, newline="\r\n")
    Path("models/job.yaml").write_text("kind: solve\nmodel: m.yaml  # café\n", encoding, newline="\r\n")
    assert "350 nodes" in cli("check", "models/job.yaml").output


def test_help_and_status_load_no_numerical_library():
    program = (
        "import sys, oilrisk._cli, oilrisk._runs.status; print({'numpy', 'numba', 'zarr', 'dask'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


def test_check_refuses_a_job_for_which_the_disk_has_no_room():
    job = write_job({"kind": "volatility", "data": "simulated", "chains": 1000, "draws": 10_000_000})
    for outcome in cli("check", job), cli("check", job, "--out", "far/away"), cli("run", job, "--out", "run"):
        assert outcome.exit_code == 2 and "TB of disk" in outcome.output


def test_help_is_given_and_a_missing_argument_is_named():
    assert "--out" in cli("run", "--help").output
    outcome = cli("run")
    assert outcome.exit_code == 2 and "Missing argument" in outcome.output
