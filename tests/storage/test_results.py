import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

import oilrisk
from oilrisk.storage.results import Chunked, Group, Results
from oilrisk.storage.run import Run
from support import GROWTH, ROOT

JOB = {"kind": "solve", "model": "growth"}


def test_results_open_with_xarray_alone_and_say_how_they_were_made():
    oilrisk.run(JOB | {"parameters": {"gamma": 3}}, "run")
    program = """
import json, sys, xarray
tree = xarray.open_datatree('run/results.zarr')
assert 'oilrisk' not in sys.modules
weights = tree['integration'].v_weights.values.tolist()
print(json.dumps([tree.attrs, dict(tree['solution'].sizes), list(tree['solution'].data_vars), weights]))
"""
    result = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program], capture_output=True, check=True
    )
    attributes, sizes, names, weights = json.loads(result.stdout)
    assert attributes["format_version"] == 1 and attributes["model_text"] == GROWTH
    assert attributes["job"]["parameters"] == {"gamma": 3} and attributes["job"]["solver"]["tolerance"] == 1e-8
    assert "numba" in attributes["versions"] and attributes["input_hashes"]["growth.yaml"].startswith("sha256:")
    assert sizes == {"k": 25, "z": 7, "v": 2} and set(names) == {"i", "y", "c"}
    assert weights == [[0.99, 0.01], [0.5, 0.5]]


def test_lost_and_damaged_chunks_do_not_pass_silently():
    oilrisk.run(JOB, "run")
    Path("run/results.zarr/solution/y/c/0/0/0").unlink()
    damaged = Path("run/results.zarr/solution/i/c/0/0/0")
    damaged.write_bytes(b"\1" + damaged.read_bytes()[1:])
    with pytest.warns(RuntimeWarning, match="lost parts of solution/y"):
        solution = oilrisk.open("run")["solution"]
    assert np.isnan(solution.y).all()
    with pytest.raises(ValueError, match="checksum"):
        solution.i.load()


def test_a_chunk_has_the_bytes_that_zarr_would_write():
    Path("run").mkdir()
    (results := Results(Run("run"))).begin({})
    group = results.stage(Group(), Chunked(["ours", "zarrs"], {"a": 4, "b": 3, "c": 2}, {"a": 2, "c": 1}))
    values = np.random.default_rng(0).normal(size=(3, 2))
    group.write("ours", {"a": slice(2, 4), "c": 1}, values, ["b", "a"])
    zarr.open_array(group.path / "zarrs")[2:, :, 1] = values.T
    ours, zarrs = ((group.path / name / "c/1/0/1").read_bytes() for name in ("ours", "zarrs"))
    assert ours == zarrs


def test_a_run_from_a_later_release_is_refused():
    oilrisk.run(JOB, "run")
    record = Path("run/run.json")
    record.write_text(record.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(oilrisk.RunError, match="Upgrade"):
        oilrisk.open("run")


@pytest.mark.parametrize(
    "archive", sorted((ROOT / "tests" / "storage" / "formats").glob("[0-9]*.tar.gz")), ids=lambda p: p.name
)
def test_runs_stored_in_each_released_format_open_whole_and_resume(archive):
    """Each archive has a finished run of the growth model, and one that stopped halfway."""
    shutil.unpack_archive(archive, filter="data")
    finished, resumed = oilrisk.open("finished").load(), oilrisk.resume("unfinished")
    assert {"solution", "continuation", "convergence", "integration", "responses"} <= set(finished.children)
    np.testing.assert_allclose(resumed["solution"].i, finished["solution"].i, rtol=1e-5)
    restarted = oilrisk.run(finished.attrs["job"] | {"continuation": None, "start_from": "finished"}, "again")
    np.testing.assert_allclose(restarted["solution"].i, finished["solution"].i, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "archive", sorted((ROOT / "tests" / "storage" / "formats").glob("estimators-*")), ids=lambda p: p.name
)
def test_estimations_stopped_in_each_released_format_resume(archive):
    shutil.unpack_archive(archive, filter="data")
    for kind in "volatility", "volatility-var", "dsge":
        assert oilrisk.resume(kind)["posterior"].sizes["draw"] == 8
    assert float(oilrisk.resume("moments")["estimates"].estimate[0]) == pytest.approx(0.6, abs=1e-3)
    assert oilrisk.resume("linear")["solutions"].sizes["solution"] == 1
