"""Each shipped model's file says what its paper says, and a change to any line of it is noticed."""

import copy
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import on_paper
import on_paper_benchmarks
from oilrisk import InputError
from oilrisk.models.algebra import graph
from oilrisk.models.algebra.capped import capped_log_mean
from oilrisk.models.global_form.calibration import Calibration
from oilrisk.models.global_form.model import Model
from oilrisk.models.language.document import Document, parse_document
from oilrisk.models.library import shipped_models
from oilrisk.models.linear_form.model import LinearModel
from support import GROWTH, calibrate

OUTCOMES = 3
LAWS = {"next", "transition", "shift", "rho", "sigma", "mean"}
# With each model, the changes that switch on what its own values leave idle.
CASES = {
    "growth": [{}],
    "one-country": [{}, {"build_up": 0.4, "kappa1": 0.3, "rho_pe": 0.7}],
    "two-country": [{}, {"lasting": 0.3, "floor1": 0.8}],
    "oil-switching": [{"regime": (0, 0, 0)}, {"regime": (1, 1, 1), "g_aik": 0.002}, {"regime": (0, 1, 0)}],
    "fisher": [{"regime": (0,)}, {"regime": (1,)}],
    "sudden-stops": [{}, {"planner": 1}],
    "habit": [{}, {"surplus": 0.55}],
    "storage": [{}],
    "irreversible": [{}],
    "borrowing-limit": [{}],
    "lower-bound": [{}],
    "wealth-share": [{}],
    "disaster-risk": [{}],
    "long-run-risk": [{}],
}


def file_of(name):
    return parse_document(shipped_models()[name].read_text(), name).data


def expectations(name, seed=0):
    """For each case: its changes, the random values by name, and what the paper makes of them."""
    for changes in CASES[name]:
        drawn = {}

        def at(name, centre, drawn=drawn):
            noise = np.random.default_rng([seed, zlib.crc32(name.encode())]).uniform(-0.02, 0.02, OUTCOMES)
            return drawn.setdefault(name, centre + (abs(centre) or 1) * (noise if name.endswith("'") else noise[0]))

        yield changes, drawn, (vars(on_paper) | vars(on_paper_benchmarks))[name.replace("-", "_")](at, **changes)


def value_of(nodes, values):
    for node in graph.walk(nodes):
        if node.op == "expect":
            values[node] = np.mean(graph.evaluate(node.args, values)[0])
    return graph.evaluate(nodes, values)


def as_written(model, changes, drawn):
    """The same things, from the model's own expressions."""
    linear, values = isinstance(model, LinearModel), {}
    for name, node in (model.constants if linear else model.parameters).items():
        values[graph.parameter(name)] = changes.get(name, graph.evaluate([node], values)[0])
    for name, value in drawn.items():
        values[graph.variable(name.rstrip("'`"), name.count("'") - name.count("`"))] = value
        values[graph.variable(name.replace("``", "(-1)"), -1)] = values.get(graph.variable(name, -1), value)
    if linear:
        states = dict(zip(model.chains, changes["regime"], strict=True))
        for name, (chain, nodes) in model.switching.items():
            values[graph.parameter(name)] = graph.evaluate(nodes, values)[states[chain]]
        found = {name: [graph.evaluate(row, values) for row in rows] for name, rows in model.transitions.items()}
        equations = model.equations[: len(model.file.equations)]
        return found | {"residuals": [np.mean(graph.evaluate([a - b], values)[0]) for a, b in equations]}

    def number(text):
        return np.mean(graph.evaluate([model.scope.parse(text, ())], values)[0])

    found = {f"{name}'": value_of([node], values)[0] for name, node in model.transitions.items()}
    values |= {graph.variable(name, 1): found[f"{name}'"] for name in model.transitions}
    found |= dict(zip(model.definitions, value_of(list(model.definitions.values()), values), strict=True))
    for name, process in model.processes.items():
        if hasattr(process, "transition") and not process.variables:
            found[name] = [list(map(number, row)) for row in process.transition]
        elif hasattr(process, "rho"):
            found[name] = list(map(number, [process.rho, process.sigma, process.mean, process.shift]))
    found["limits"] = value_of([limit.value for limit in model.limits], values)
    return found | {"residuals": value_of([a - b for a, b in model.written], values)}


def differences(data, expected):
    model = (LinearModel if "variables" in data else Model)(Document("model", data))
    for changes, drawn, paper in expected:
        if "floor1" in changes:  # It adds policies.
            model = Model(Document("model", data).updated(("parameters", "floor1"), changes["floor1"], ""))
        if not set(getattr(model, "policies", ())) <= set(drawn):
            yield "policies"
            return
        found = as_written(model, changes, drawn)
        yield from (name for name in paper if not np.allclose(found[name], paper[name], rtol=1e-9, atol=1e-12))


def test_every_shipped_model_is_here():
    assert set(CASES) == set(shipped_models())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CASES)
def test_a_model_has_its_papers_residuals_at_random_points(name, seed):
    assert list(differences(file_of(name), expectations(name, seed))) == []


def places(value, key=()):
    """Every expression that bears on a solution, apart from its grid and the tables of chains, which have own tests."""
    if isinstance(value, dict) and value.get("process") == "markov" and "variables" in value:
        return
    if isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(item, (*key, part))
    elif key[0] in ("parameters", "definitions", "equations") or (key[0] != "priors" and set(key[2:3]) & LAWS):
        yield key


def mutated(data, key, change):
    *path, last = key
    section = data = copy.deepcopy(data)
    for part in path:
        section = section[part]
    section[last] = change(str(section[last]))
    return data


def is_caught(data, expected):
    """What serves only to state the steady state is caught when that is verified."""
    try:
        return any(differences(data, expected)) or not ("variables" in data or Calibration(Model(Document("m", data))))
    except InputError as error:
        return "not a steady state" in str(error)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_small_change_to_any_line_is_caught(name):
    def nudge(text):
        text, perp, policy = text.partition(" perp ")
        left, equals, right = text.rpartition("=")
        return f"{left}{equals} 1.001*({right}) + 1e-5{perp}{policy}"

    data, expected = file_of(name), list(expectations(name))
    missed = [key for key in places(data) if not is_caught(mutated(data, key, nudge), expected)]
    assert len(list(places(data))) > 8 and missed == []


@pytest.mark.parametrize(
    ("key", "change"),
    [
        (("definitions", "g"), ("sigma_g*", "sigma_g/2*")),
        (("parameters", "kappa2"), ("0.05", "0.1")),
        (("definitions", "pk"), ("(i/k)^(1/nu)/a2", "((i/k)^(1/nu)/a2)^2")),
    ],
)
def test_changes_that_leave_the_steady_state_alone_are_caught(key, change):
    data = mutated(file_of("one-country"), key, lambda text: text.replace(*change))
    assert Calibration(Model(Document("model", data))) and any(differences(data, expectations("one-country")))


@settings(max_examples=10)
@given(st.floats(-0.9, 0.95), st.floats(0.05, 1))
def test_far_from_its_caps_a_log_mean_has_the_lognormal_offset(rho, sigma):
    assert capped_log_mean(0.02, rho, sigma, -60, 60) == pytest.approx(np.log(0.02) - sigma**2 / (1 - rho**2) / 2)


@pytest.mark.parametrize(("rho", "sigma"), [(0.9, 1.4), (0.5, 2)])
def test_a_capped_log_mean_is_that_of_a_simulation(rho, sigma):
    mean, z, totals = capped_log_mean(0.02, rho, sigma, -8, -1), np.full(10_000, -5), np.zeros(10_000)
    for period, shock in enumerate(sigma * np.random.default_rng(0).standard_normal((200, 10_000))):
        z = np.clip(mean + rho * (z - mean) + shock, -8, -1)
        totals += np.exp(z) * (period >= 50) / 150
    assert abs(totals.mean() - 0.02) < 4 * totals.std() / 100 < 0.001


def test_an_average_that_the_caps_rule_out_is_refused_and_the_function_is_for_parameters_only():
    with pytest.raises(InputError, match=r"needs low < log\(average\) < high"):
        calibrate(GROWTH.replace("gamma: 2", "gamma: capped_log_mean(0.02, 0.9, 1, 0.001, 0.2)"))
    with pytest.raises(InputError, match="for the `parameters` of a global model only"):
        calibrate(GROWTH.replace("c: y - i", "c: y - capped_log_mean(i, 0.5, 1, -1, 1)"))
