import ctypes
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oilrisk
from oilrisk.models.algebra import graph
from oilrisk.models.algebra.derivatives import differentiate
from oilrisk.models.algebra.graph import ONE, TODAY, TOMORROW, evaluate, variable
from oilrisk.models.algebra.separation import is_mixed, separate
from oilrisk.models.compiler.native import cache_directory
from oilrisk.models.compiler.pipeline import LANES, Stage, compile_pipeline
from oilrisk.models.language.parser import parse
from support import COMMAND, write_job

X, Y = variable("x"), variable("y")
SPECIAL = [0.0, -0.0, 1.0, -1.0, -2.0, 3.0, 0.5, 5e-324, 1e-310, 709.7, 710.0, -745.0, -746.0, 1e308, np.inf, np.nan]


def compiled(node, x, y):
    """Evaluate in two stages, so that values pass through the workspace."""
    pipeline = compile_pipeline({"first": Stage({"y": [Y]}), "second": Stage({"x": [X]}, {"out": [node]})})
    stages = [ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address) for address in pipeline.addresses.values()]
    work, row, results = np.zeros((pipeline.rows, LANES)), pipeline.first_row, []
    for xs, ys in zip(*(part.reshape(-1, LANES) for part in np.broadcast_arrays(x, y)), strict=True):
        work[row["x"]], work[row["y"]] = xs, ys
        for stage in stages:
            stage(work.ctypes.data)
        results.append(work[row["out"]].copy())
    return np.concatenate(results)


def positive_expressions(names):
    def extend(part):
        forms = ["({}+{})", "({}*{})", "({}/{})", "({}^0.7*{}^-2)", "(exp(-{})+log(1+{}))", "sqrt({})^tanh({})"]
        return st.builds(str.format, st.sampled_from(forms), part, part)

    return st.recursive(st.sampled_from([*names, "1.5"]), extend, max_leaves=7)


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("exp(x)", np.random.default_rng(0).uniform(-700, 700, 16_000)),
        ("exp(x)", np.random.default_rng(1).uniform(-1, 1, 16_000)),
        ("log(x)", np.exp(np.random.default_rng(2).uniform(-700, 700, 16_000))),
        ("log(x)", np.random.default_rng(3).uniform(0.5, 2, 16_000)),
    ],
)
def test_exp_and_log_are_within_three_units_in_the_last_place(text, points):
    exact = evaluate([parse(text)], {X: points})[0]
    assert np.max(abs(compiled(parse(text), points, 0.0) - exact) / np.spacing(abs(exact))) <= 3


@pytest.mark.parametrize(
    "text",
    ["exp(x)", "log(x)", "log(-x)", "exp(-x)", "min(x, y)", "max(y, x)", "x^y", "x^-3", "sign(y*x)", "normcdf(y*x)"],
)
@pytest.mark.parametrize("y", [2.0, 3.0, 0.5, -1.0])
def test_special_values_come_out_as_in_numpy(text, y):
    x = np.resize(SPECIAL, LANES) + 0.0
    exact = evaluate([parse(text)], {X: x, Y: y})[0]
    np.testing.assert_allclose(compiled(parse(text), x, y), exact, rtol=1e-12, atol=1e-320)


@settings(max_examples=15)
@given(positive_expressions("xy"))
def test_compiled_derivatives_match_complex_steps(text):
    node, (x, y) = parse(text), np.random.default_rng(0).uniform(0.5, 2, (2, LANES))
    exact = np.broadcast_to(evaluate([node], {X: x + 1e-30j, Y: y})[0], x.shape)
    np.testing.assert_allclose(compiled(node, x, y), exact.real, rtol=1e-12)
    slope = differentiate([node], {X: ONE})[0]
    np.testing.assert_allclose(compiled(slope, x, y), exact.imag * 1e30, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "x", "slope"),
    [
        ("x^y", 0, 0),
        ("x^y", -3, -6),
        ("max(x, y)", 3, 1),
        ("max(x, y)", 1, 0),
        ("min(y, 2*x)", 0.5, 2),
        ("abs(x)", -1, -1),
        ("x*sign(x)", -2, -1),
    ],
)
def test_derivatives_at_zero_and_beside_kinks(text, x, slope):
    node = differentiate([parse(text)], {X: ONE})[0]
    assert compiled(node, np.full(LANES, float(x)), 2.0)[0] == pytest.approx(slope)


def test_the_normal_distribution_keeps_its_digits_far_into_the_tail():
    x = np.linspace(-37, 9, 100 * LANES)
    cdf, exact = parse("normcdf(x)"), np.array([math.erfc(-value / math.sqrt(2)) / 2 for value in x])
    np.testing.assert_allclose(compiled(cdf, x, 0.0), exact, rtol=5e-13)
    np.testing.assert_allclose(compiled(parse("erf(x)"), x, 0.0), list(map(math.erf, x)), atol=2e-14)
    for density in differentiate([cdf], {X: ONE})[0], parse("normpdf(x)"):
        np.testing.assert_allclose(compiled(density, x, 0.0), np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi), rtol=1e-12)


VALUES = {X: 0.7, Y: 1.9, variable("x", 1): 1.3, variable("y", 1): 0.4}


def separated(node):
    return separate(node, lambda part: evaluate([part], VALUES)[0])


@given(positive_expressions(["x", "y", "x(+1)", "y(+1)"]))
def test_separation_never_changes_a_value(text):
    terms = separated(parse(text))
    assert not any(today.dates & TOMORROW for today, _ in terms)
    rebuilt = graph.total(today * tomorrow for today, tomorrow in terms)
    assert evaluate([rebuilt], VALUES)[0] == pytest.approx(evaluate([parse(text)], VALUES)[0], rel=1e-10)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("(x(+1)/x)^-2.5 * (1 + y(+1))", 1),
        ("exp(2*(x(+1) - x))", 1),
        ("0.9^(x(+1) - x)", 1),
        ("log(x(+1)/x)", 2),
        ("(x(+1) - x)^2", 3),
        ("x*x(+1) + x*y(+1) - y(+1)*x/2", 2),
        ("((x(+1) - 2)/(x - 2))^0.5", 1),
    ],
)
def test_usual_forms_separate_into_few_terms(text, count):
    terms = separated(parse(text))
    assert len(terms) <= count
    assert not any(tomorrow.dates & TODAY for _, tomorrow in terms)
    values = [evaluate([today * tomorrow], VALUES)[0] for today, tomorrow in terms]
    assert sum(values) == pytest.approx(evaluate([parse(text)], VALUES)[0])


def test_a_habit_does_not_separate():
    assert is_mixed(separated(parse("(x(+1) - 0.5*x)^-2"))[0][1])


@pytest.mark.slow
def test_a_second_run_does_not_compile_again_and_a_damaged_cache_is_harmless(tmp_path):
    def run(name):
        command = [*COMMAND, "run", write_job({"kind": "solve", "model": "growth"}), "--out", name]
        subprocess.run(command, env=os.environ | {"OILRISK_CACHE": "cache"}, check=True, capture_output=True)
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*.*")}

    oilrisk.run({"kind": "solve", "model": "growth"}, "here")  # Its kernels take half a minute, so they are copied.
    shutil.copytree(cache_directory(), Path("cache", cache_directory().name), ignore=shutil.ignore_patterns("*.o"))
    first = run("first")
    assert {".o", ".kernel"} <= {path.suffix for path in first}
    assert run("second") == first
    victim = next(path for path in first if path.suffix == ".o")
    whole = victim.read_bytes()
    victim.write_bytes(whole[:200])
    run("third")
    assert victim.read_bytes() == whole


@pytest.mark.slow
@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names an x86 processor")
def test_generated_code_is_right_on_a_processor_without_vector_extensions():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "units or special"]
    command.append("--basetemp=inner")  # Otherwise it spends minutes on clearing away earlier runs of the whole suite.
    result = subprocess.run(command, env=os.environ | {"NUMBA_CPU_NAME": "x86-64"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


ASSEMBLY = """
from oilrisk.models.compiler import native
from oilrisk.models.algebra.graph import apply, variable
from oilrisk.models.compiler.pipeline import Stage, generate

x = variable("x")
print(native.assembly(generate({"f": Stage({"in": [x]}, {"out": [apply("exp", x) / apply("log", x)]})})[0]))
"""


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize(("cpu", "features", "register"), [("haswell", "", "%ymm"), ("znver4", "+avx512f", "%zmm")])
def test_exp_and_log_are_inline_and_fill_the_widest_registers(cpu, features, register):
    variables = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    assembly = subprocess.check_output([sys.executable, "-c", ASSEMBLY], env=variables, text=True)
    products = [line for line in assembly.splitlines() if "vfmadd" in line or "vdiv" in line]
    assert products and all("pd" in line and register in line for line in products) and "\tcall" not in assembly
