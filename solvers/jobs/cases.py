"""Several solutions and analyses, one after another, as one computation.

A `kind: analyse` job is a `Request` for each analysis, after any solution that it needs. A sweep that version 0.1.0
began is a `Solve` for each of its cases.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from oilrisk.cluster.coordinator import Step
from oilrisk.cluster.pool import Pool
from oilrisk.solvers.analysis.doubts import warnings_of
from oilrisk.solvers.analysis.requests import Request, work_on
from oilrisk.solvers.jobs.solve import Position, TimeIteration
from oilrisk.solvers.jobs.widening import solver_of
from oilrisk.solvers.time_iteration.guesses import StoredSolution, steady_ratios
from oilrisk.solvers.time_iteration.plan import Plan
from oilrisk.solvers.time_iteration.problem import Spec
from oilrisk.storage.results import Results, StoredGroup


@dataclass(frozen=True)
class Solve:
    """Solve `plan` into the groups under `name`, starting from the first of `neighbours` that converged.

    A neighbour is the same model on as many points, at other parameters. If starting from it fails, the
    plan is followed from its own beginning.
    """

    name: str
    label: str
    plan: Plan
    neighbours: Sequence[tuple[StoredGroup, Spec]] = ()


@dataclass(frozen=True)
class Turn:
    """Which item is in hand, and how far it is. `failures` are by the item's name."""

    index: int = 0
    begun: bool = False
    cold: bool = False
    position: Position | None = None
    failures: dict[str, str] = field(default_factory=dict)


class Series:
    """With a `conclusion`, a solution that fails does not hold up the rest; resuming tries it again."""

    def __init__(
        self, items: Sequence[Solve | Request], results: Results, conclusion: Callable[[], None] | None = None
    ) -> None:
        self._items, self._results, self._conclusion = items, results, conclusion
        self._warm: tuple[int, Plan | None] = -1, None
        self._solver: tuple[Plan, TimeIteration] | None = None

    def start(self) -> Turn:
        return Turn()

    def step(self, turn: Turn, pool: Pool) -> Step[Turn]:
        if turn.index == len(self._items):
            for item in self._items:
                self._results[f"{item.name}/solution" if isinstance(item, Solve) else item.name].require()
            if self._conclusion:
                self._conclusion()
            return Step(Turn(), failure="\n".join(turn.failures.values()) or None, done=not turn.failures)
        item, following = self._items[turn.index], Turn(turn.index + 1, failures=turn.failures)
        if isinstance(item, Solve):
            return self._solve(item, turn, following, pool)
        if left := work_on(pool, item, self._results, fresh=not turn.begun):
            return Step(replace(turn, begun=True), {"stage": item.name, "tasks left": left})
        warnings = [f"{item.name}: {text}" for text in self._results[item.name].attributes()["warnings"]]
        return Step(following, {"stage": item.name}, milestone=f"{item.name}: done", warnings=warnings)

    def _solve(self, item: Solve, turn: Turn, following: Turn, pool: Pool) -> Step[Turn]:
        results = self._results.within(item.name)
        if not turn.position and converged(results["solution"]):
            results[""].annotate(label=item.label)  # A kill may have come just before it.
            return Step(following, {"stage": item.label})
        if self._warm[0] != turn.index:
            self._warm = turn.index, _warm_plan(item)
        warm = None if turn.cold else self._warm[1]
        if not self._solver or self._solver[0] is not (warm or item.plan):
            self._solver = warm or item.plan, solver_of(warm or item.plan, results)
        solver = self._solver[1]
        step = solver.step(turn.position or solver.start(), pool)
        progress = step.progress | {"stage": f"{item.label}: {step.progress['stage']}"}
        if step.done:
            results[""].annotate(label=item.label)
            warnings = [f"{item.label}: {text}" for text in warnings_of(results)]
            return Step(following, progress, milestone=f"{item.label}: solved", warnings=warnings)
        if step.failure and warm:
            line = f"{item.label}: its neighbour is no good start; starting afresh."
            return Step(replace(turn, cold=True, position=None), progress, milestone=line)
        failure = step.failure and f"{item.label}: {step.failure}"
        if failure and self._conclusion:
            following = replace(following, failures=turn.failures | {item.name: failure})
            return Step(following, progress, milestone=f"{item.label}: did not converge; going on to the next.")
        milestone = step.milestone and f"{item.label}: {step.milestone}"
        return Step(replace(turn, position=step.state), progress, milestone, failure, show=step.show)


def converged(solution: StoredGroup) -> bool:
    return bool(solution.attributes().get("converged"))


def _warm_plan(item: Solve) -> Plan | None:
    usable = (pair for pair in item.neighbours if converged(pair[0]) and is_a_start(pair[1], item.plan.final))
    return next((warm_plan(item.plan, *pair) for pair in usable), None)


def is_a_start(source: Spec, target: Spec) -> bool:
    """Not if the target has yet to find its bounds, or if a parameter has switched some policies on or off."""
    return not target.free and source.problem.system.policies == target.problem.system.policies


def warm_plan(plan: Plan, group: StoredGroup, source: Spec) -> Plan:
    """Carry a neighbour's policies over node by node, in proportion to their steady states."""
    target = plan.final.problem
    start = StoredSolution(group, target.grid.axes, steady_ratios(source.problem, target))
    return replace(plan, parameter=None, path=(), start=start, tentative=True)
