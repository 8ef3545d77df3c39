import ast
import shutil
import subprocess
import sys
import zipfile

import pytest

from support import ROOT

MAY_IMPORT = {
    "estimation": {"solvers", "models", "cluster", "storage"},
    "solvers": {"models", "cluster", "storage"},
    "models": set(),
    "cluster": {"storage"},
    "storage": set(),
}


def imported(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_folders_import_only_those_below_them(folder):
    ours = {name.split(".")[1] for name in imported(folder) if name.startswith("oilrisk.")}
    assert ours <= MAY_IMPORT[folder] | {folder}


@pytest.mark.parametrize("folder", ["solvers", "estimation", "models"])
def test_numerical_code_never_sees_a_back_end(folder):
    assert not {name.split(".")[0] for name in imported(folder)} & {"dask", "distributed", "ray"}


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    ignored = shutil.ignore_patterns(".*", "build", "runs", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, "source", ignore=ignored)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", "source"]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"oilrisk"}
        wheel.extractall("site")
    # -S skips the editable install's hook, so only the wheel can supply oilrisk.
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    program = f"import sys; sys.path += {[str(tmp_path / 'site'), *libraries]!r}; import oilrisk._cli as c; c.main()"

    def installed(*arguments):
        return subprocess.run([sys.executable, "-S", "-c", program, *arguments], capture_output=True, text=True)

    assert installed("examples", "two-country").returncode == 0
    assert "1,647,086 nodes" in installed("check", "two-country.yaml").stdout
