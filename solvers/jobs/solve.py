"""Solving a model globally, as a computation for the coordinator: one stage after another.

A stage is one grid at one value of the continuation parameter. If a step along the path breaks down it
is halved. If the first stage does, it is begun again with plain iterations, since far from the solution acceleration
can lead where they would not. If that does not help, or a finer grid cannot go on from a coarser one, the whole
path is walked again on the next finer grid.

The last stage's fixed point is then examined (`analysis.doubts`). If it has a fault and acceleration led to it, all is
done again with plain iterations on the first grid and, if the fault comes back, on every grid.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from oilrisk.cluster.coordinator import Step
from oilrisk.cluster.pool import Pool, Worker
from oilrisk.models.language.document import InputError
from oilrisk.solvers.analysis.examination import Candidate
from oilrisk.solvers.analysis.orientation import reversed_conditions
from oilrisk.solvers.analysis.summary import summarise
from oilrisk.solvers.analysis.undefined import explain_breakdown
from oilrisk.solvers.economy.solution import Solution
from oilrisk.solvers.time_iteration import guesses, output, state_space
from oilrisk.solvers.time_iteration.correction import coarse_spec
from oilrisk.solvers.time_iteration.diagnosis import diagnose
from oilrisk.solvers.time_iteration.iteration import BROKE_DOWN, CONVERGED, STALLED, Iteration, Limits, iterate
from oilrisk.solvers.time_iteration.plan import Plan, coarsest
from oilrisk.solvers.time_iteration.problem import Spec
from oilrisk.storage.results import Results, StoredGroup

MAX_HALVINGS = 6
PLAIN_ITERATIONS = 0, 300, 1200  # Before acceleration begins, at each attempt on the first stage.
CONVERGENCE_SECONDS = 10  # Quick steps of a path do not each rewrite /convergence.
COARSE_REDUCTION = 1e-3
ROUNDING = 1e-10  # A stall below this is the tolerance's fault, which no smaller step will mend.


@dataclass(frozen=True)
class Search:
    """A trial of `bounds` that are `auto`, perhaps on the `coarse` grid alone. See `widening`.

    `good` are the last that gave a solution, and `failures` counts the trials since. None are wider than the `last`.
    """

    bounds: dict[str, list[float]]
    coarse: bool = False
    good: dict[str, list[float]] | None = None
    trials: int = 0
    failures: int = 0
    last: bool = False


@dataclass(frozen=True)
class Position:
    """The stage in hand, or the next one if `iteration` is None.

    `solved` has the (level, value) of the solutions that the chunks hold, the latest last.
    `path_maxdist` has an entry for every finished step of the path, which is walked on `path_level`.
    Levels are the plan's `even_levels` if `even`, as in a checkpoint that does not say.
    `faults` say why each fixed point so far was rejected, and `accelerated` whether acceleration led to this one.
    """

    level: int = 0
    value: float | None = None
    iteration: Iteration | None = None
    solved: list[tuple[int, float | None]] = field(default_factory=list)
    path_level: int = 0
    path_maxdist: list[float] = field(default_factory=list)
    halvings: int = 0
    history: list[output.StageRecord] = field(default_factory=list)
    attempt: int = 0
    even: bool = True
    faults: list[str] = field(default_factory=list)
    accelerated: bool = True
    given_up: bool = False
    search: Search | None = None


class TimeIteration:
    def __init__(self, plan: Plan, results: Results) -> None:
        self._plan, self._results = plan, results
        self._handed_out: tuple[Pool, Spec] | None = None

    def start(self) -> Position:
        return Position(value=self._plan.path[0] if self._plan.path else None, even=False, accelerated=False)

    def step(self, at: Position, pool: Pool) -> Step[Position]:
        if at.even and self._plan.even_levels:
            return self._on_even_ladder.step(at, pool)
        if at.given_up:
            return Step(at, failure=self._no_solution(at))
        finished = at.level == len(self._plan.levels)
        spec = self._plan.final if finished else self._plan.spec(at.level, at.value)
        if self._handed_out != (pool, spec):
            state_space.publish(self._results, self._plan.final)
            state_space.hand_out(self._results, pool, spec, self._plan.final)
            self._handed_out = pool, spec
        if finished:
            return self._finish(at, pool)
        step = self._advance(at, spec, pool)
        return replace(step, show=partial(self._show, step.state, pool))

    @cached_property
    def _on_even_ladder(self) -> TimeIteration:
        return TimeIteration(replace(self._plan, levels=self._plan.even_levels, even_levels=()), self._results)

    def _show(self, at: Position, pool: Pool, folder: Path) -> None:
        """Give a checkpoint the latest policies: of the stage in hand, or between stages of the last one solved."""
        if at.iteration:
            source, facts = "image", {"iteration": at.iteration.sweeps, "maxdist": at.iteration.maxdist}
        elif at.solved:
            source, facts, at = "solved", {}, replace(at, level=at.solved[-1][0], value=at.solved[-1][1])
        else:
            return
        spec = self._plan.spec(at.level, at.value)
        output.show_policies(pool, spec, source, {"stage": self._label(at), **facts}, folder)

    def _advance(self, at: Position, spec: Spec, pool: Pool) -> Step[Position]:
        if at.iteration is None:
            return self._enter(at, spec, pool)
        now, iterations = iterate(pool, spec, self._limits(at), at.iteration, spec.problem.grid.chunks)
        stage = replace(at.history[-1], sweeps=at.history[-1].sweeps + iterations)
        accelerated = at.accelerated or now.was_accelerated
        at = replace(at, iteration=now, history=[*at.history[:-1], stage], accelerated=accelerated)
        if now.verdict == CONVERGED:
            return self._leave(at, now, spec, pool)
        if now.verdict:
            return self._recover(at, now, spec, pool)
        return Step(at, self._progress(at))

    def _limits(self, at: Position) -> Limits:
        """Error left on a coarse grid is the slowest to go on a fine one, unless corrections will remove it."""
        plan, limits = self._plan, self._plan.limits
        if len(at.faults) >= (1 if at.level == at.path_level else 2):
            limits = replace(limits, depth=0)
        if at.path_level:  # The grids below have broken down.
            limits = replace(limits, coarse=plan.levels[at.path_level].points)
        if at.level == len(plan.levels) - 1:
            return limits
        if at.level == at.path_level and plan.path:
            return replace(limits, tolerance=plan.path_tolerance)
        rough = at.level > at.path_level and coarse_spec(plan.levels[-1], limits.coarse)
        return replace(limits, tolerance=max(limits.tolerance, ROUNDING), reduction=COARSE_REDUCTION if rough else 0)

    def _label(self, at: Position) -> str:
        nodes = f"{self._plan.levels[at.level].nodes:,} nodes"
        return nodes if at.value is None else f"{self._plan.parameter} = {at.value:.6g}, {nodes}"

    def _progress(self, at: Position) -> dict[str, object]:
        progress: dict[str, object] = {"stage": self._label(at)}
        if at.iteration and at.iteration.maxdist < float("inf"):
            progress |= {"sweep": at.iteration.sweeps, "maxdist": at.iteration.maxdist, "failed": at.iteration.failed}
        return progress

    def _enter(self, at: Position, spec: Spec, pool: Pool) -> Step[Position]:
        plan = self._plan
        if not at.solved:
            if plan.start:
                guesses.from_other_grid(pool, spec, plan.start)
            else:
                pool.each(guesses.from_linear_rule, spec)
            if plan.path:
                output.begin_path(self._results, plan, at.level, self._limits(at).tolerance)
        elif at.solved[-1][0] != at.level:
            guesses.from_other_grid(pool, spec, plan.spec(*at.solved[-1]))
        else:
            *earlier, last, new = [value or 0.0 for _, value in [*at.solved, (0, at.value)]]
            reach = (new - last) / (last - earlier[0]) if earlier and not at.halvings else None
            pool.each(guesses.from_earlier_steps, spec, plan.spec(*at.solved[-1]), reach)
        first = Iteration(count=-PLAIN_ITERATIONS[at.attempt])
        at = replace(at, iteration=first, history=[*at.history, output.StageRecord(spec.nodes, at.value)])
        # Saving at once makes the run independent of the one that it starts from.
        copied = (
            "Took the first guess from the earlier run." if plan.start and not (at.solved or plan.tentative) else None
        )
        return Step(at, self._progress(at), milestone=copied)

    def _leave(self, at: Position, now: Iteration, spec: Spec, pool: Pool) -> Step[Position]:
        """Record a solved stage and choose the next."""
        plan, done = self._plan, at.path_maxdist
        pool.each(guesses.keep_solution)
        if len(done) < len(plan.path) and at.value == plan.path[len(done)]:
            done = [*done, now.maxdist]
            output.write_path_step(self._results, pool, spec, plan, done)
        if len(done) in (1, len(plan.path)) or _crossed_interval(at.history):
            output.write_convergence(self._results, plan, at.history)
        solved = [entry for entry in at.solved[-1:] if entry[0] == at.level] + [(at.level, at.value)]
        after = replace(at, iteration=None, solved=solved, path_maxdist=done, halvings=0, attempt=0)
        if len(done) < len(plan.path):
            after = replace(after, value=self._next_value(at, plan.path[len(done)]))
        else:
            after = replace(after, level=at.level + 1)
        work = f"{now.sweeps} iterations, {at.history[-1].seconds:.1f} s"
        line = f"{self._label(at)}: maxdist {now.maxdist:.1e} after {work}"
        return Step(after, self._progress(at), milestone=line)

    def _next_value(self, at: Position, target: float) -> float:
        """The path's next value; short of it, at most twice the halved step that has just worked."""
        if at.value is None or at.value in self._plan.path:
            return target
        stride = 2 * (at.value - (at.solved[-1][1] or 0.0))
        return at.value + stride if abs(stride) < 0.99 * abs(target - at.value) else target

    def _recover(self, at: Position, now: Iteration, spec: Spec, pool: Pool) -> Step[Position]:
        plan, label = self._plan, self._label(at)
        if plan.tentative:
            return Step(at, self._progress(at), failure=now.verdict)
        mendable = now.verdict == BROKE_DOWN or (now.verdict == STALLED and now.best > (0, ROUNDING))
        if mendable and (halfway := self._halfway(at)) is not None:
            after = replace(at, iteration=None, value=halfway, halvings=at.halvings + 1)
            return Step(after, self._progress(at), milestone=f"{label}: {now.verdict}; halving the step.")
        if mendable and now.was_accelerated and not at.solved and (attempt := at.attempt + 1) < len(PLAIN_ITERATIONS):
            line = f"{label}: {now.verdict}; starting again with {PLAIN_ITERATIONS[attempt]:,} plain iterations."
            return Step(replace(at, iteration=None, attempt=attempt), self._progress(at), milestone=line)
        level = max(at.level, at.path_level + 1)
        if mendable and level < len(plan.levels):
            after = replace(self.start(), level=level, path_level=level, history=at.history, even=at.even)
            after = replace(after, faults=at.faults)
            line = f"{label}: {now.verdict}; starting again on {plan.levels[level].nodes:,} nodes."
            return Step(after, self._progress(at), milestone=line)
        diagnosis, states = diagnose(pool, spec, now, self._limits(at))
        output.write_convergence(self._results, plan, at.history)
        staged, _ = output.stage_solution(self._results, pool, spec, "policies")
        staged.annotate(converged=False, maxdist=now.maxdist, tolerance=plan.limits.tolerance, stage=label)
        lines = [f"no convergence at {label}: {diagnosis}"]
        if now.verdict == BROKE_DOWN:
            lines += pool.each(_explanations, spec, staged, states, self._results)[0]
        lines += [f"What acceleration had found was rejected: {fault}" for fault in at.faults[:1]]
        self._results.publish("solution", staged)
        return Step(replace(at, iteration=now.renewed()), self._progress(at), failure="\n".join(lines))

    def _halfway(self, at: Position) -> float | None:
        if at.value is None or not at.solved or at.solved[-1][0] != at.level or at.halvings >= MAX_HALVINGS:
            return None
        last, path = at.solved[-1][1] or 0.0, self._plan.path
        if abs(at.value - last) * 2**MAX_HALVINGS <= abs(path[1] - path[0]):
            return None
        try:
            self._plan.spec(at.level, (at.value + last) / 2).problem  # noqa: B018
        except InputError:  # The model has no steady state or grid there.
            return None
        return (at.value + last) / 2

    def _finish(self, at: Position, pool: Pool) -> Step[Position]:
        plan, results = self._plan, self._results
        last = replace(at, level=at.level - 1)
        maxdist = at.history[-1].sweeps[-1][0]
        if plan.path:
            results["continuation"].require()
        output.write_setting(results, plan.final)
        staged, written = output.stage_solution(results, pool, plan.final, "solved")
        staged.annotate(maxdist=maxdist, tolerance=plan.limits.tolerance, stage=self._label(last))
        coarse = plan.spec(at.path_level, at.value) if at.path_level else coarsest(plan.final)
        candidate = Candidate(coarse, maxdist, at.accelerated or bool(plan.start), written.errors, written.undefined)
        fault = pool.each(summarise, plan.final, candidate, staged, results)[0]
        progress = self._progress(last) | {"maxdist": maxdist}
        if not fault:
            results.publish("solution", staged)
            return Step(at, progress, done=True)
        if plan.tentative:
            return Step(at, progress, failure=fault.cause)
        faults = [*at.faults, fault.cause]
        if at.accelerated and (fault.at_nodes or not at.faults):
            again = replace(self.start(), level=at.path_level, path_level=at.path_level, even=at.even)
            line = f"{self._label(last)}: {fault.cause} Solving again without acceleration."
            return Step(replace(again, history=at.history, faults=faults), progress, milestone=line)
        results.publish("solution", staged)
        at = replace(at, faults=faults, given_up=True)
        return Step(at, progress, failure=self._no_solution(at))

    def _no_solution(self, at: Position) -> str:
        return f"no solution at {self._label(replace(at, level=at.level - 1))}: {at.faults[-1]}"


def _explanations(worker: Worker, spec: Spec, staged: StoredGroup, states: np.ndarray, results: Results) -> list[str]:
    """On the first worker, name what is undefined at one of these states, and any reversed condition."""
    if worker.rank > 0:
        return []
    with np.errstate(all="ignore"):
        text = explain_breakdown(solution := Solution(spec.problem, staged, worker, results.scratch), states)
        nodes = spec.problem.grid.states(0)
        doubts = reversed_conditions(solution, nodes := nodes[:: len(nodes) // 200 + 1], solution.interpolate(nodes))
    return [*filter(None, [text]), *(f"Also, {doubt}" for doubt in doubts)]


def _crossed_interval(history: list[output.StageRecord]) -> bool:
    before = sum(stage.seconds for stage in history[:-1])
    return (before + history[-1].seconds) // CONVERGENCE_SECONDS > before // CONVERGENCE_SECONDS
