"""The second promise: a run that a release stored, finished or not, opens whole and can be resumed."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray

import oilrisk
from released import COMMITS
from small_jobs import SMALL_JOBS

RUNS = Path(__file__).with_name("runs")
SAMPLERS = {"dsge", "uncertainty", "volatility", "volatility-var"}  # On another CPU their draws go other ways.
BY_THE_WAY = {"seconds", "maxdist", "error", "mean_log10"}  # Timings, and logs or ratios of rounding errors.

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def arrays(tree):
    return {f"{node.path}/{name}": array for node in tree.subtree for name, array in node.data_vars.items()}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SMALL_JOBS)
@pytest.mark.parametrize("version", COMMITS)
def test_a_stored_run_of_every_kind_opens_whole_and_resumes(version, kind):
    """The archives are made by record.py."""
    with tarfile.open(RUNS / f"every-kind-{version}.tar.xz") as archive:
        archive.extractall(members=[one for one in archive if one.name.startswith(f"{kind}/")], filter="data")
    before, stored = contents(f"{kind}/finished"), xarray.open_datatree(f"{kind}/finished/results.zarr").load()
    opened = oilrisk.resume(f"{kind}/finished")
    assert opened.equals(stored) and contents(f"{kind}/finished") == before
    assert not any("judged" in text for text in opened.attrs["warnings"])

    assert oilrisk.open(f"{kind}/stopped").attrs["warnings"][0] == "the run is not finished."
    resumed = arrays(oilrisk.resume(f"{kind}/stopped"))
    for name, array in arrays(stored).items():
        assert resumed[name].dims == array.dims, name
        if array.dtype.kind != "f" or array.name in BY_THE_WAY or {"iteration", "trial"} & set(array.dims):
            continue
        if name.endswith("/sampler/steps"):  # A chain that goes on gains a step for each move that it lacked.
            assert resumed[name].shape[0] == array.shape[0] and resumed[name].shape >= array.shape
        elif kind in SAMPLERS:
            assert resumed[name].shape == array.shape and ("/posterior" not in name or resumed[name].notnull().all())
        else:
            np.testing.assert_allclose(resumed[name], array, rtol=1e-4, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("archive", sorted(RUNS.glob("[0-9]*.tar.gz")), ids=lambda p: p.name)
def test_runs_stored_in_each_released_format_open_whole_and_resume(archive):
    """Each archive has a finished run of the growth model, and one that stopped halfway."""
    shutil.unpack_archive(archive, filter="data")
    finished, resumed = oilrisk.open("finished").load(), oilrisk.resume("unfinished")
    assert {"solution", "continuation", "convergence", "integration", "responses"} <= set(finished.children)
    np.testing.assert_allclose(resumed["solution"].i, finished["solution"].i, rtol=1e-5)
    restarted = oilrisk.run(finished.attrs["job"] | {"continuation": None, "start_from": "finished"}, "again")
    np.testing.assert_allclose(restarted["solution"].i, finished["solution"].i, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("archive", sorted(RUNS.glob("estimators-*")), ids=lambda p: p.name)
def test_estimations_stopped_in_each_released_format_resume(archive):
    shutil.unpack_archive(archive, filter="data")
    for kind in "volatility", "volatility-var", "dsge":
        assert oilrisk.resume(kind)["posterior"].sizes["draw"] == 8
    assert float(oilrisk.resume("moments")["estimates"].estimate[0]) == pytest.approx(0.6, abs=1e-3)
    assert oilrisk.resume("linear")["solutions"].sizes["solution"] == 1
