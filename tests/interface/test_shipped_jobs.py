"""`oilrisk examples`."""

import re
from pathlib import Path

import pytest

from oilrisk._examples import catalogue, needs, shipped_jobs
from oilrisk.models.language.document import parse_document
from support import cli, shared_data


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_jobs())
def test_every_example_is_listed_and_valid_given_one_folder_of_downloads(name):
    assert f"  {name} " in cli("examples").output
    written = cli("examples", name, *(["--data", shared_data("")] if needs(name) else []))
    assert written.exit_code == 0 and "Put them beside" not in written.output
    one_case = ["--set", "sweep=null"] * (name == "oil-uncertainty-lags")  # Each of its cases reads 130 series again.
    result = cli("check", f"{name}.yaml", *one_case)
    assert result.exit_code == 0 and "Memory" in result.output and "Disk" in result.output, result.output


def test_every_file_that_a_job_reads_has_a_source_and_every_source_a_job():
    for name, path in shipped_jobs().items():
        text = re.sub("#.*", "", path.read_text())
        assert set(re.findall(r"[\w-]+\.(?:csv|xlsx?|dta)\b", text)) == set(needs(name)), name
    assert {file for name in shipped_jobs() for file in needs(name)} == set(catalogue()["files"])
    assert {job for paper in catalogue()["papers"].values() for job in paper["jobs"]} < set(shipped_jobs())


def test_downloads_are_found_under_their_other_names_in_a_folder_with_any_name():
    (folder := Path('my "data" #1: \\ é, {x}', "unzipped")).mkdir(parents=True)
    for name in "fredmd_2019-09.csv", "fredmd_2024-07.csv", "DATA_BH_BASELINE (1).xlsx", "._RCLC1d.xls":
        (folder / name).touch()
    (folder / "RCLC1d.xls").symlink_to("gone")
    cli("examples", "jo-2012")  # A copy that has no paths yet may be replaced.
    said = cli("examples", "jo-2012", "--data", folder.parent).output
    assert "RCLC1d.xls: Daily prices" in said and "fredmd.csv:" not in said and said.count("oilrisk run") == 4
    assert "fredmd_2024-07.csv" in said
    job = parse_document(Path("jo-tables.yaml").read_text(), "job").data
    assert job["data"]["activity"]["file"] == str(folder.absolute() / "DATA_BH_BASELINE (1).xlsx")
    assert job["sweep"][5]["data.activity"]["file"].endswith("2024-07.csv") and job["daily"] == "RCLC1d.xls"
    assert "data_BH_baseline.xlsx (found), RCLC1d.xls (missing)" in cli("examples", "--data", folder.parent).output


def test_without_a_folder_the_sources_are_named_and_a_wrong_folder_is_refused():
    assert "VARdata.csv: The VAR's panel" in cli("examples", "disasters-var").output
    outcome = cli("examples", "jo", "--data", "nowhere")
    assert outcome.exit_code == 2 and "nowhere: no such directory" in outcome.output and not Path("jo.yaml").exists()
