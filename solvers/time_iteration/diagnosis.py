"""Say where an iteration went wrong: at which nodes and in which equation, and whether it diverges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from oilrisk.cluster.pool import Pool, Worker
from oilrisk.models.global_form.wording import in_words
from oilrisk.models.language.document import dotted
from oilrisk.solvers.kernels.nodes import select
from oilrisk.solvers.time_iteration import update
from oilrisk.solvers.time_iteration.iteration import BROKE_DOWN, STALLED, Iteration, Limits
from oilrisk.solvers.time_iteration.linearisation import steady_policies
from oilrisk.solvers.time_iteration.problem import Problem, Spec

SHOWN = 3
WATCHED = 12  # The plain iterations in which a policy that has gone far is watched.
SMALL_GRID = 50_000  # Nodes, on which that is cheap enough for a policy that has not gone far.
OVERFLOWING = 1e12  # Times its typical size.

NO_SOLUTION = "The model may have no solution at these parameters, as when growth or risk outweighs discounting."

_MOVING, _UNSOLVED, _UNDEFINED = range(3)


class _Suspect(NamedTuple):
    trouble: int
    size: float
    state: tuple[float, ...]
    policy: int
    equation: int


def diagnose(pool: Pool, spec: Spec, now: Iteration, limits: Limits) -> tuple[str, np.ndarray]:
    """What went wrong, in words, and the states of the worst nodes."""
    problem = spec.problem
    logged = update.can_be_logged(update.look_ahead(pool, spec, update.STAY))
    suspects = sorted((one for part in pool.each(_suspects, spec, logged) for one in part), reverse=True)
    trend = _trend(pool, spec, now)
    if now.verdict == BROKE_DOWN:
        what = f"{now.failed:,} node(s) have no solution" if now.failed else "next period's values are undefined"
        inside = [limit.label for limit in problem.model.limits if limit.equation is None]
        what += f" with {', '.join(inside)} (which no `perp` names)" * bool(inside and now.failed)
        lines = [f"{what} after {now.sweeps} iterations. {trend or _remedies(problem)}".strip()]
    else:
        cure = "It has stopped falling." if now.verdict == STALLED else "Resuming allows as many iterations again."
        cure = trend or cure
        lines = [f"maxdist is {now.maxdist:.2e} after {now.sweeps} iterations, not below {limits.tolerance:g}. {cure}"]
    lines.append("The worst nodes:")
    for one in suspects[:SHOWN]:
        state = in_words(dict(zip(problem.grid.axes, one.state, strict=True)))
        key = problem.system.equation_keys[one.equation]
        moved = f"{problem.system.policies[one.policy]} moves by {one.size:.1e}"
        trouble = (moved, "no solution", "undefined values")[one.trouble]
        lines.append(f"  {state}: {trouble}; worst is {dotted(key)}")
        if key[0] == "equations":
            lines.append(f"    {problem.model.file.equations[int(key[1])]}")
    return "\n".join(lines), np.array([one.state for one in suspects[:SHOWN]])


def _remedies(problem: Problem) -> str:
    """Only those for which the model has keys."""
    if problem.bounded:
        return (
            f"Try other bounds{', more points, or a continuation' if problem.model.parameters else ' or more points'}."
        )
    return "Try a continuation from easier parameters." * bool(problem.model.parameters)


def _trend(pool: Pool, spec: Spec, now: Iteration) -> str:
    """In words, a policy that is heading for infinity or zero; or nothing. The policies are left as they were.

    One that is far from its typical size is watched over some plain iterations. It diverges if its steps do not
    shrink, and collapses if they shrink no faster than it does itself.
    """
    problem, count = spec.problem, len(spec.problem.model.policies)
    steady = steady_policies(problem.system, problem.calibration)
    reached = np.max(pool.each(_largest, len(steady)), axis=0)
    large, small = (
        reached > problem.scales * (1 if spec.nodes <= SMALL_GRID else 2),
        (reached < 0.1 * abs(steady)) & (abs(steady) > problem.floors),
    )
    rates = np.full(len(steady), np.nan)
    if now.verdict == BROKE_DOWN or not np.isfinite(now.maxdist):
        grows, falls = reached > OVERFLOWING * problem.scales, small & (reached * OVERFLOWING < abs(steady))
    elif (large | small)[:count].any() and now.sweeps > WATCHED:
        sizes, steps = _watched(pool, spec)[:, WATCHED // 2 :]
        with np.errstate(all="ignore"):
            rates, ratios = (sizes[-1] / sizes[0]) ** (1 / (len(sizes) - 1)) - 1, steps[1:] / steps[:-1]
        grows = large & (rates * now.sweeps > 0.05) & (ratios > 1 - 1e-5).all(axis=0)
        falls = small & (rates < 0) & (ratios > 1 + 1.2 * rates).all(axis=0)
    else:
        return ""
    for at in np.flatnonzero((grows | falls)[:count]):
        pace = f" by {100 * abs(rates[at]):.2g}% in each iteration" * bool(np.isfinite(rates[at]))
        what = "diverges" if grows[at] else "is collapsing"
        how = f"grows in size{pace}" if grows[at] else f"falls towards zero{pace}"
        bounds = " The bounds may cut off states that matter: try wider ones." * bool(problem.bounded)
        return (
            f"The iteration {what}: `{problem.system.policies[at]}` {how}, and has reached "
            f"{reached[at]:.2g}, against {steady[at]:.3g} {problem.calibration.reference}.{bounds} {NO_SOLUTION}"
        )
    return ""


def _largest(worker: Worker, count: int) -> np.ndarray:
    sizes = [np.fmax.reduce(abs(chunk["policies"]), initial=0) for chunk in worker.chunks.values()]
    return np.asarray(np.max([np.zeros(count), *sizes], axis=0))


def _watched(pool: Pool, spec: Spec) -> np.ndarray:
    """Each policy's largest size and largest step, as (2, iterations, policies)."""
    pool.each(_set_aside)
    found = []
    for _ in range(WATCHED):
        logged = update.can_be_logged(update.look_ahead(pool, spec, update.STAY))
        found.append(np.max(pool.each(_plain_step, spec, logged), axis=0))
    pool.each(_put_back)
    return np.stack(found, axis=1)


def _set_aside(worker: Worker) -> None:
    worker.scratch["set aside"] = {index: chunk["policies"].copy() for index, chunk in worker.chunks.items()}


def _put_back(worker: Worker) -> None:
    for index, policies in worker.scratch.pop("set aside").items():
        worker.chunks[index]["policies"][:] = policies


def _plain_step(worker: Worker, spec: Spec, logged: list[bool]) -> np.ndarray:
    problem, found = spec.problem, np.zeros((2, len(spec.scales)))
    update.receive(worker, problem)
    for index, chunk in worker.chunks.items():
        policies, image = chunk["policies"], np.empty_like(chunk["policies"])
        update.solve_nodes(problem, *update.outlook(worker, problem, index, logged), policies, image)
        found = np.maximum(found, abs(np.array([image, image - policies])).max(axis=1))
        policies[:] = image
    return found


def _suspects(worker: Worker, spec: Spec, logged: list[bool]) -> list[_Suspect]:
    problem, count = spec.problem, len(spec.scales)
    update.receive(worker, problem)

    def worst_in(index: int) -> list[_Suspect]:
        policies = worker.chunks[index]["policies"]
        context, points = update.outlook(worker, problem, index, logged)
        image = np.empty_like(policies)
        failed, _ = update.solve_nodes(problem, context, points, policies, image)
        undefined = ~np.isfinite(problem.routines.admissible.evaluate(context, points, policies)[:, 0])
        trouble = np.where(undefined, _UNDEFINED, np.where(failed, _UNSOLVED, _MOVING))
        changes = np.nan_to_num(abs(image - policies) / np.maximum(abs(policies), problem.floors))
        worst = np.lexsort([changes.max(axis=1), trouble])[-SHOWN:]
        results = problem.routines.newton.evaluate(context, select(points, worst), policies[worst])
        equations = abs(results[:, count : 2 * count] * results[:, 2 * count :]).argmax(axis=1)  # NaN wins.
        states = problem.grid.states(index, worst).tolist()
        return [
            _Suspect(int(trouble[node]), changes[node].max(), tuple(state), int(changes[node].argmax()), int(equation))
            for node, state, equation in zip(worst, states, equations, strict=True)
        ]

    with np.errstate(all="ignore"):
        return sorted((one for part in worker.map(worst_in, worker.chunks) for one in part), reverse=True)[:SHOWN]
