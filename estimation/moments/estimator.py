"""Estimation by simulated moments, as a computation for the coordinator: one batch of trials after another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from pydantic import Field

from oilrisk.cluster.coordinator import Step
from oilrisk.cluster.pool import Pool
from oilrisk.estimation.moments import output, search
from oilrisk.estimation.moments.criterion import Criterion
from oilrisk.estimation.moments.trials import Experiment, Slot, Trial, begin_batch, store_fitted, work
from oilrisk.models.language.validation import Section
from oilrisk.storage.results import Results

OWN, DATA, GLOBAL, LOCAL, SLOPES = "own values", "simulated data", "global", "local", "derivatives"
SAMPLE_BATCH = 64


class SearchOptions(Section):
    samples: int | None = Field(default=None, ge=0, le=20_000)
    starts: int = Field(default=3, ge=1, le=100)
    tolerance: float = Field(default=1e-3, ge=1e-9, lt=search.FIRST_RADIUS)
    max_trials: int = Field(default=2000, ge=1, le=50_000)
    step: float | None = Field(default=None, ge=1e-6, le=0.5)
    seed: int = Field(default=0, ge=0)


@dataclass(frozen=True)
class Progress:
    """`slots` says where the chunks hold the solution of each trial that others may start from. `searches` is None
    until the local searches begin, and they have `max_trials` from `began_at` on.
    """

    trials: list[Trial] = field(default_factory=list)
    batch: list[Trial] = field(default_factory=list)
    slots: dict[int, Slot] = field(default_factory=dict)
    searches: list[search.Local] | None = None
    began_at: int = 0
    finishing: bool = False


@dataclass(frozen=True)
class Estimator:
    """With `replications`, the data are simulated at the model's own values, which the search then does not know."""

    experiment: Experiment
    given: Criterion
    options: SearchOptions
    replications: int
    results: Results

    def start(self) -> Progress:
        return Progress()

    def step(self, at: Progress, pool: Pool) -> Step[Progress]:
        if not at.batch:
            return self._finish(at, pool) if at.finishing else self._plan(at, pool)
        done = work(pool, self.experiment, at.batch, self.results.shelf)
        progress = {"stage": at.batch[0].stage, "trials": len(at.trials) + len(done)}
        if len(done) == len(at.batch):
            new = [replace(old, moments=m, failure=why) for old, (m, why) in zip(at.batch, done, strict=True)]
            slots = {len(at.trials) + index: (index, "solution") for index, trial in enumerate(new) if trial.moments}
            at = replace(at, trials=at.trials + new, batch=[], slots=at.slots | slots)
        if best := self._ranked(at)[:1]:
            progress["objective"] = float(search.objective(self._criterion(at).residuals([at.trials[best[0]]]))[0])
        return Step(at, progress | {"failed": sum(bool(trial.failure) for trial in at.trials)})

    def _criterion(self, at: Progress) -> Criterion:
        data = [trial for trial in at.trials[: 1 + self.replications] if trial.stage == DATA and trial.moments]
        return self.given.with_simulated(data) if data else self.given

    def _ranked(self, at: Progress) -> list[int]:
        """The trials that may be the estimate, the best first."""
        criterion = self._criterion(at)
        inside = ((criterion.ends[0] <= criterion.own) & (criterion.own <= criterion.ends[1])).all()
        stages = (GLOBAL, LOCAL, OWN) if inside and not self.replications else (GLOBAL, LOCAL)
        found = [index for index, trial in enumerate(at.trials) if trial.moments and trial.stage in stages]
        return sorted(found, key=search.objective(criterion.residuals(at.trials)).__getitem__) if found else []

    def _plan(self, at: Progress, pool: Pool) -> Step[Progress]:
        """Choose the next batch."""
        criterion, options, own = self._criterion(at), self.options, self.given.own
        if not at.trials:
            return self._begin(at, pool, [Trial(OWN, own)])
        if self.replications and (why := at.trials[0].failure):
            return Step(at, failure=f"the data cannot be simulated: {why}")
        if len(at.trials) == 1 and self.replications:
            return self._begin(at, pool, [Trial(DATA, own, seed) for seed in range(1, self.replications + 1)])
        if at.searches is None:
            sampled = len(at.trials) - 1 - self.replications
            if len(points := search.sample(options.samples or 0, len(own), options.seed)[sampled:][:SAMPLE_BATCH]):
                return self._begin(at, pool, [Trial(GLOBAL, criterion.from_unit(point)) for point in points])
            if not (ranked := self._ranked(at)):
                cause = next((trial.failure for trial in reversed(at.trials) if trial.failure), "none was tried.")
                return Step(at, failure=f"no trial point within the bounds could be evaluated. The last: {cause}")
            at = replace(
                at, searches=[search.Local(index) for index in ranked[: options.starts]], began_at=len(at.trials)
            )
            return Step(at, {"stage": LOCAL}, f"Tried {sampled} points; searching locally from the best.")
        unit = criterion.to_unit(at.trials)
        searches, wanted = search.advance(at.searches, unit, criterion.residuals(at.trials), options.tolerance)
        if searches and len(at.trials) - at.began_at < options.max_trials:
            trials = [Trial(LOCAL, criterion.from_unit(point)) for point in wanted]
            return self._begin(replace(at, searches=searches), pool, trials)
        stencil = output.stencil(unit[self._ranked(at)[0]], options.step or 0.0)
        at = replace(at, searches=at.searches if searches else [], finishing=True)
        return self._begin(at, pool, [Trial(SLOPES, criterion.from_unit(point)) for point in stencil])

    def _begin(self, at: Progress, pool: Pool, batch: Sequence[Trial]) -> Step[Progress]:
        """Give each trial the nearest solution, and carry over those that the searches may come back to."""
        moves, held = list[tuple[Slot, Slot]](), list(at.slots)
        if held:
            places = self.given.to_unit([at.trials[index] for index in held])
            parents = [held[np.linalg.norm(places - point, axis=1).argmin()] for point in self.given.to_unit(batch)]
            batch = [replace(new, parent=at.trials[old].point) for new, old in zip(batch, parents, strict=True)]
            moves = [(at.slots[old], (index, "solution")) for index, old in enumerate(parents)]
        wanted = {*self._ranked(at)[: self.options.starts], *(local.centre for local in at.searches or ())}
        slots = {trial: (index, "kept") for index, trial in enumerate(sorted(wanted & set(held)))}
        moves += [(at.slots[trial], slots[trial]) for trial in slots]
        begin_batch(pool, max(len(batch), len(slots)), moves, self.results.shelf)
        return Step(replace(at, batch=list(batch), slots=slots), {"stage": batch[0].stage, "trials": len(at.trials)})

    def _undercut(self, at: Progress, best: int) -> int | None:
        """A trial for the derivatives that fits clearly better than the `best`. On a rough objective one may."""
        values = search.objective(self._criterion(at).residuals(at.trials))
        first = len(values) - len(output.OFFSETS) * len(self.given.own)
        lowest = first + int(values[first:].argmin())
        return lowest if values[lowest] < (1 - search.WORTHWHILE) * values[best] else None

    def _finish(self, at: Progress, pool: Pool) -> Step[Progress]:
        best, converged = self._ranked(at)[0], not at.searches
        if converged and (better := self._undercut(at, best)) is not None:
            trials = [replace(one, stage=LOCAL) if index == better else one for index, one in enumerate(at.trials)]
            again = replace(at, trials=trials, searches=[search.Local(better)], finishing=False)
            return Step(again, {"stage": LOCAL}, "A point for the derivatives fits better; searching on from there.")
        (chunk, name), store = at.slots[best], partial(store_fitted, self.experiment, at.trials[best], self.results)
        facts = {"converged": converged, "warnings": pool.map("fitted", store, [pool.chunks[chunk].get(name)])[0]}
        for name, group in output.groups(self._criterion(at), at.trials, best, facts).items():
            self.results.put(name, group)
        failure = None if converged else f"the search has used its {self.options.max_trials:,} local trials."
        after = replace(at, began_at=len(at.trials), finishing=False)
        return Step(after, {"stage": "done", "trials": len(at.trials)}, failure=failure, done=converged)
