"""Follow the tutorial, the README and the guides as a reader would, and compare what they show with what comes out."""

import contextlib
import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import oilrisk
from pages import DOCS, blocks
from support import ROOT, cli

pytestmark = pytest.mark.slow
INSTALLATION = ("make ", "python3 -m venv ")


def shell(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "cat":
        return Path(*arguments).read_text()
    assert program == "oilrisk", f"this test cannot run: {line}"
    result = cli(*arguments)
    assert result.exit_code == 0, result.output
    return result.output


def tidy(text):
    """Without trailing or repeated spaces, empty lines, or the sign of a rounded zero."""
    lines = [" ".join(line.split()) for line in re.sub(r"-(0\.0+)\b", r"\1", text).splitlines()]
    return "".join(f"{line}\n" for line in lines if line)


def follow(page):
    """Save the page's files and run its code. Return the Python names that it set, and how many outputs it shows."""
    names, printed, shown = {}, "", 0
    for language, code in blocks(page.read_text()):
        if language == "yaml" and (file := re.match(r"# (\S+\.yaml)\n", code)):
            Path(file[1]).write_text(code)
        elif language == "sh" and not code.startswith(INSTALLATION):
            printed = "".join(shell(line) for line in code.splitlines())
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed = output.getvalue()
        elif language == "text":
            pattern = "(?:.*\n)*?".join(map(re.escape, tidy(code).split("...\n")))
            assert re.search(f"(?m)^{pattern}", tidy(printed)), f"{page} shows\n{code}\nbut the output is\n{printed}"
            shown += 1
    return names, shown


def test_the_tutorial_leads_to_a_figure_and_a_table():
    page = DOCS / "tutorial.md"
    _, shown = follow(page)
    assert shown >= 6
    named = re.findall(r"`(runs/[\w./]+)`", page.read_text())
    assert any(path.endswith(".png") for path in named)
    assert [path for path in named if not Path(path).exists()] == []
    assert oilrisk.open("runs/importer")["accuracy"].attrs["mean_error"] < 1e-8  # "about one part in a billion"

    # On impact capital is given, and near its steady state, so the oil price follows from the production function.
    for sigma, percent in pd.read_csv("impact.csv", index_col="sigma")["Oil price"].items():
        rho = 1 - 1 / sigma
        output = (0.96 + 0.04 * 0.85**rho) ** (1 / rho)
        assert percent == pytest.approx(100 * ((output / 0.85) ** (1 / sigma) - 1), abs=0.02)


def test_the_readme_shows_a_model_in_ten_lines_and_what_comes_out():
    names, shown = follow(ROOT / "README.md")
    assert shown == 1
    assert len(Path("model.yaml").read_text().splitlines()) <= 10
    price = names["result"]["responses/disruption"].percent.sel(period=0, variable="Oil price")
    assert float(price) == pytest.approx(100 * (0.85 ** (0.05 - 1) - 1))


def test_the_guide_to_sweeps_compares_six_cases():
    names, _ = follow(DOCS / "how-to" / "sweep.md")
    assert dict(names["impact"].sizes) == {"gamma": 3, "delta": 2}
    assert (names["impact"] < 0).all()


def test_the_guide_to_estimation_recovers_its_parameters():
    follow(DOCS / "how-to" / "estimate.md")
    mode = oilrisk.open("runs/trial")["mode"]
    for name, truth in {"rho": 0.7, "sigma": 0.5}.items():
        assert abs(mode["value"].sel(parameter=name) - truth) < 3 * mode["sd"].sel(parameter=name) < 0.2
