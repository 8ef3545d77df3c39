"""What is computed with every solution: its grid's coverage, and the responses that its model names."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from oilrisk.cluster.pool import Site
from oilrisk.models.document import suggestion
from oilrisk.models.graph import Node
from oilrisk.models.parser import NAME
from oilrisk.solvers import simulation
from oilrisk.solvers.problem import Problem, Spec
from oilrisk.solvers.processes import Chain
from oilrisk.solvers.solution import Solution
from oilrisk.storage.results import Group, Results, StoredGroup

PATHS, BURN_IN, PERIODS, SEED = 400, 250, 500, 0
RESPONSE_PERIODS = 41


@dataclass(frozen=True)
class Experiment:
    """An entry of the model's `responses`."""

    title: str
    forced: dict[str, float]
    shown: dict[str, Node]


def experiments(problem: Problem) -> dict[str, Experiment]:
    """Read and check the model's `responses`."""
    model, result = problem.model, {}
    processes = {process.name: process for process in problem.exogenous.in_causal_order}
    for name, entry in model.file.responses.items():
        key, forced = ("responses", name), {}
        if not NAME.fullmatch(name):
            raise model.document.error(key, "name a response with letters, digits and underscores.")
        for target, text in entry.set.items():
            where = (*key, "set", target)
            if target not in processes:
                raise model.document.error(
                    where, f"not an exogenous variable.{suggestion(target, processes)}"
                )
            forced[target] = problem.calibration.level(text, where)
            if (
                isinstance(processes[target], Chain)
                and not np.isclose(processes[target].points, forced[target]).any()
            ):
                raise model.document.error(where, f"{forced[target]:g} is not one of this chain's values.")
        shown = {
            label: problem.system.expression(text, (*key, "show", label))
            for label, text in entry.show.items()
        }
        result[name] = Experiment(_fill(entry.title or name, problem.calibration.parameters), forced, shown)
    return result


def _fill(title: str, parameters: dict[str, float]) -> str:
    """Replace {name} by a parameter's value, and {name%} by the same in percent."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in parameters:
            return match[0]
        return f"{parameters[match[1]] * (100 if match[2] else 1):.4g}{match[2]}"

    return re.sub(r"\{(\w+)(%?)\}", value, title)


def summarise(site: Site, spec: Spec, staged: StoredGroup, results: Results) -> None:
    """Simulate the solution in `staged`, on the first site, and store what comes out."""
    site.chunks.clear()
    if site.rank > 0:
        return
    problem = spec.problem
    solution = Solution(problem, staged, site, results.scratch)
    with np.errstate(all="ignore"):
        rest = simulation.resting_point(solution)
        start = problem.calibration.steady(list(problem.grid.axes)) if rest is None else rest
        staged.annotate(**_coverage(solution, start), settles=rest is not None)
        if rest is not None:
            staged.annotate(resting_point=dict(zip(problem.grid.axes, rest.tolist(), strict=True)))
            for name, experiment in experiments(problem).items():
                results.put(f"responses/{name}", _response(solution, rest, experiment))


def _coverage(solution: Solution, start: np.ndarray) -> dict[str, object]:
    paths = simulation.simulate(
        solution, np.tile(start, (PATHS, 1)), BURN_IN + PERIODS, np.random.default_rng(SEED)
    )
    by_state: Counter[str] = Counter()
    on_grid = 0
    for states, _ in itertools.islice(paths, BURN_IN, None):
        inside = simulation.within_bounds(solution, states)
        by_state.update({name: int(mask.sum()) for name, mask in inside.items()})
        on_grid += int(np.all([np.ones(PATHS, dtype=bool), *inside.values()], axis=0).sum())
    total = PATHS * PERIODS
    shares = {name: count / total for name, count in by_state.items()}
    return {"on_grid": on_grid / total, "on_grid_by_state": shares, "simulated_periods": total}


def _response(solution: Solution, rest: np.ndarray, experiment: Experiment) -> Group:
    nodes = list(experiment.shown.values())
    level = simulation.response(solution, rest, experiment.forced, nodes, RESPONSE_PERIODS)
    resting = solution.evaluate(nodes, rest[None], solution.policies(rest[None]))[0]
    percent = np.where(abs(resting) > 1e-12, 100 * (level - resting) / abs(resting), np.nan)
    table = ["period", "variable"]
    return Group(
        {"percent": (table, percent), "level": (table, level), "resting_level": (["variable"], resting)},
        {"period": np.arange(RESPONSE_PERIODS), "variable": list(experiment.shown)},
        {"title": experiment.title, "note": solution.problem.model.file.note},
    )
