"""Each fault is refused with exit status 2, its file, line and cause, before anything is written."""

from pathlib import Path

import pytest

import oilrisk
from support import GROWTH, cli

JOB = "kind: solve\nmodel: model.yaml\n"
EULER = "  - 1 = beta * E[(c(+1)/c)^(-gamma) * (1 - delta + alpha*y(+1)/k(+1))]"


def refusal(job=JOB, model=GROWTH, *options):
    Path("job.yaml").write_text(job)
    Path("model.yaml").write_text(model)
    result = cli("run", "job.yaml", "--out", "run", *options)
    assert result.exit_code == 2, result.output
    assert not Path("run").exists()
    return result.output


@pytest.mark.parametrize(
    ("old", "new", "at", "cause"),
    [
        ("definitions:", "defnitions:", "defnitions:", "Did you mean 'definitions'?"),
        ("rho: 0.95", "rh: 0.95", "rh: 0.95", "Did you mean 'rho'?"),
        ("process: ar1", "process: AR1", "AR1", "Did you mean 'ar1'?"),
        ("k^alpha", "k^alpah", "alpah", "unknown name 'alpah'. Did you mean 'alpha'?"),
        ("policies: [i]", "policies: [i, n]", "equations:", "1 equation(s) for 2 policies"),
        ("k^alpha", "k^alpha + c", "  y: exp", "circular definition: y -> c -> y"),
        ("beta: 0.99", "beta: 1/kbar", "beta: 1/", "circular definition: beta -> kbar -> beta"),
        ("i: delta*kbar", "i: 2*delta*kbar", "steady_state:", "not a steady state: the two sides of states.k.next"),
        ("  k: kbar\n", "  k: kbar\n  y: 1\n", "  y: 1", "but the model makes it 3.01"),
        ("[0.5, 0.5]]", "[0.5, 0.4]]", "transition:", "sum to 0.9, not to one"),
        ("[0.5, 0.5]]", "[1.5, -0.5]]", "transition:", "must lie between 0 and 1"),
        (", [0.5, 0.5]]", "]", "transition:", "expected 2 rows of 2"),
        ("rho: 0.95", "rho: 1", "rho: 1", "strictly between -1 and 1"),
        ("points: 25", "points: 2.5", "2.5", "whole number"),
        ("points: 25", "points: 1e9", "1e9", "of memory, but this machine has"),
        ("points: 25", "points: 3000", "3000", "over the limit of 2,000"),
        ("0.7*kbar, 1.3*kbar", "1.3*kbar, 0.7*kbar", "bounds:", "must be below"),
        ("gamma: 2", "gamma: log(-beta)", "gamma: log", "evaluates to nan with beta = 0.99"),
        ("gamma: 2", "gamma: k", "gamma: k", "'k' is a state"),
        ("gamma: 2", "gamma: [1]", "gamma: [", "expected a number or an expression"),
        ("gamma: 2", "gamma: 2\n  gamma: 3", "gamma: 3", "given twice"),
        ("gamma: 2", "gamma: 2\n  k: 3", "  k:\n", "'k' is already a parameter"),
        ("E[(c(+1)/c)^(-gamma) *", "(c(+1)/c)^(-gamma) * E[", "- 1 =", "is not known today; wrap it in E[...]"),
        ("c: y - i", "c: y - i(-1)", "i(-1)", "add a state"),
        ("c: y - i", "c: y - beta(1 - i)", "beta(1", "'beta*(...)' for a product"),
        ("c: y - i", "c: __import__('os').getcwd()", "__import__", "unknown function"),
        ("c: y - i", "c: !!python/name:os.system ''", "!!python", "tags such as"),
        ("  c: y - i", "\tc: y - i", "\tc", "indent with spaces"),
        ("set: {v: 1}", "set: {v: 2}", "set:", "not one of this chain's values"),
        ("Output: y", "Output: yy", "yy", "Did you mean 'y'?"),
    ],
    ids=lambda value: value[:25],
)
def test_a_fault_in_the_model(old, new, at, cause):
    assert old in GROWTH
    model = GROWTH.replace(old, new)
    line = model[: model.index(at)].count("\n") + 1
    output = refusal(model=model)
    assert f"model.yaml:{line}: " in output and cause in output, output


@pytest.mark.parametrize(
    ("equation", "doubt"),
    [
        ("i - delta*kbar = 2*E[i(+1) - delta*kbar]", "is indeterminate"),
        ("i = delta*kbar + 0.5*(k - kbar)", "has no stable solution"),
    ],
)
def test_what_gensys_objects_to_is_a_warning_before_anything_is_solved(equation, doubt):
    Path("job.yaml").write_text(JOB)
    Path("model.yaml").write_text(GROWTH.replace(EULER, f"  - {equation}"))
    result = cli("check", "job.yaml")
    assert result.exit_code == 0 and f"Warning: the model {doubt}" in result.output


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solvr: {}", "Did you mean 'solver'?"),
        ("solver: {tolerence: 1e-6}", "Did you mean 'tolerance'?"),
        ("solver: {method: expectation}", "Did you mean 'expectations'?"),
        ("solver: {tolerance: -1}", "greater than 0"),
        ("solver: {tolerance: .nan}", "number"),
        ("solver: fast", "expected 'key: value' entries"),
        ("parameters: {gama: 3}", "Did you mean 'gamma'?"),
        ("parameters: {gamma: 2*betta}", "Did you mean 'beta'?"),
        ("grid: {kk: {points: 3}}", "Did you mean 'k'?"),
        ("grid: {v: {points: 3}}", "Markov chain"),
        ("grid: {k: {points: 1}}", "whole number from 2"),
        ("grid: {k: {points: 2000}, z: {points: 1e8}}", "of memory"),
        ("continuation: {parameter: gama, start: 1, stop: 2, step: 1}", "Did you mean 'gamma'?"),
        ("continuation: {parameter: gamma, start: 1, stop: 2, step: 0}", "at most 1000 steps"),
        ("continuation: {parameter: gamma, stop: 2, step: 1}", "continuation.start: this key is required"),
        ("continuation: {parameter: beta, start: 1.1, step: 0.01}", "at beta = 1.1"),
        ("start_from: nowhere", "no run is here"),
        ("grid: " + "[" * 2000, "nested more than"),
        ("grid: &a {k: *a}", "levels"),
    ],
    ids=lambda value: value[:40],
)
def test_a_fault_in_the_job(line, cause):
    output = refusal(JOB + line)
    assert "job.yaml:3: " in output and cause in output, output


@pytest.mark.parametrize(
    ("job", "options", "cause"),
    [
        ("", [], "it is empty"),
        (GROWTH, [], "this is a model file"),
        ("kind: solv", [], "Did you mean 'solve'?"),
        ("kind: solve\nmodel: two-contry", [], "Did you mean 'two-country'?"),
        ("#" * 2_000_000, [], "larger than the limit"),
        (JOB, ["--set", "solver.tolerance"], "expected dotted.key=value"),
        (JOB, ["--set", "solver.tol=1"], "--set solver.tol=1: solver.tol: unknown key"),
        (JOB, ["--set", "model.x=1"], "model is a value"),
        (JOB, ["--backend", "dsk"], "Did you mean 'dask'?"),
        (JOB, ["--workers", "0"], "workers must be"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_fault_in_the_command(job, options, cause):
    assert cause in refusal(job, GROWTH, *options)


def test_aliases_cannot_multiply_without_bound():
    lines = ["a0: &a0 [x, x]", *(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12))]
    assert "more than 200,000 values" in refusal("\n".join(lines))


def test_a_directory_with_other_files_is_left_alone():
    Path("notes").mkdir()
    Path("notes/thesis.tex").write_text("precious")
    with pytest.raises(oilrisk.RunError, match="is not empty"):
        oilrisk.run({"kind": "solve", "model": "growth"}, "notes")
    assert [path.name for path in Path("notes").iterdir()] == ["thesis.tex"]


@pytest.mark.parametrize("command", ["resume", "status"])
def test_a_missing_run_is_named(command):
    result = cli(command, "nowhere")
    assert result.exit_code == 2 and "nowhere: no run is here" in result.output
