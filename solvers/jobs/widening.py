"""Solve a model whose bounds are `auto`, again and again, until a solution stays within them.

Each trial is a whole `TimeIteration` from its usual start. A large job makes its trials on its coarsest grid, under
/bounds, and goes on to its own grid when they are done. If wider bounds give no solution, they are drawn halfway back.
If the first give none, others are tried around the steady state. When the trials run out, the last good bounds stand,
and the solution's warnings say what is wrong with them.
"""

from __future__ import annotations

from dataclasses import replace

from oilrisk.cluster.coordinator import Step
from oilrisk.cluster.pool import Pool
from oilrisk.solvers.jobs import bounds
from oilrisk.solvers.jobs.solve import Position, Search, TimeIteration
from oilrisk.solvers.time_iteration.plan import Plan
from oilrisk.storage.results import Results

MAX_TRIALS, MAX_RETREATS = 15, 2
OTHER_STARTS = 3, 1 / 3, 9  # Times as far from the steady state as the first bounds.


def solver_of(plan: Plan, results: Results) -> TimeIteration:
    return (Widening if plan.final.free else TimeIteration)(plan, results)


class Widening(TimeIteration):
    _trial: tuple[Search, TimeIteration] | None = None

    def start(self) -> Position:
        search = Search(bounds.current(self._plan.final), coarse=len(self._plan.levels) > 1)
        return replace(super().start(), search=search)

    def step(self, at: Position, pool: Pool) -> Step[Position]:
        search = at.search
        assert search
        if not self._trial or self._trial[0] != search:
            levels = tuple(spec.within(search.bounds) for spec in self._plan.levels[: 1 if search.coarse else None])
            plan = replace(self._plan, levels=levels, even_levels=())
            self._trial = search, TimeIteration(plan, self._stored(search))
        step = self._trial[1].step(at, pool)
        after = self._next(search, solved=step.done) if step.done or step.failure else None
        if after is None:
            return replace(step, state=replace(step.state, search=search))
        line = f"{'No solution there. ' * bool(step.failure)}Trying {bounds.listed(after.bounds)}."
        return Step(replace(self.start(), search=after), step.progress, milestone=line)

    def _stored(self, search: Search) -> Results:
        return self._results.within("bounds") if search.coarse else self._results

    def _next(self, search: Search, *, solved: bool) -> Search | None:
        """The trial after this one, or None if this one's outcome stands."""
        first, spec = self._plan.final, self._plan.final.within(search.bounds)
        after = replace(search, trials=search.trials + 1)
        if solved:
            wider = bounds.wider(spec, self._stored(search)["solution"].attributes())
            if wider != search.bounds and after.trials < MAX_TRIALS and not search.last:
                return replace(after, bounds=wider, good=search.bounds, failures=0)
            return Search(search.bounds, trials=after.trials, last=search.last) if search.coarse else None
        after = replace(after, failures=search.failures + 1)
        if search.good and search.failures < MAX_RETREATS:
            return replace(after, bounds=bounds.between(search.good, search.bounds, 0.5))
        if search.good:
            return Search(search.good, last=True)
        if search.failures == search.trials < len(OTHER_STARTS) and not search.last:
            return replace(after, bounds=bounds.scaled(first, OTHER_STARTS[search.failures]))
        return Search(bounds.current(first), trials=after.trials) if search.coarse else None
