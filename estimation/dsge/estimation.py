"""The stages of an estimation: mode, curvature, the prior's mass, chains, marginal likelihood and history."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from oilrisk.cluster.pool import Chunk
from oilrisk.cluster.stages import Stage, Stages
from oilrisk.cluster.tasks import Tasks
from oilrisk.estimation.chains import summary
from oilrisk.estimation.chains.computation import MAX_DRAWS, MEETING, ChainOptions, Chains, stored_draws
from oilrisk.estimation.dsge import evidence
from oilrisk.estimation.dsge.history import History
from oilrisk.estimation.dsge.metropolis import Metropolis, confer, layout_of
from oilrisk.estimation.dsge.mode import ModeOptions, ModeSearch, curvature_row, mode_group
from oilrisk.estimation.dsge.posterior import Posterior
from oilrisk.models.language.validation import Section
from oilrisk.solvers.perturbation.switching import output
from oilrisk.storage.results import Group, Results

DENSITY_POINTS = 200
WIDTH = 32
MANY_PARAMETERS = 15


class EvidenceOptions(Section):
    draws: int = Field(default=2000, ge=evidence.BATCH, le=1_000_000)
    prior_draws: int = Field(default=5000, ge=evidence.BATCH, le=1_000_000)


class EstimationOptions(ChainOptions, output.Outputs):
    method: Literal["posterior", "mode", "filter"] = "posterior"
    burn_in: int = Field(default=10_000, ge=0, le=MAX_DRAWS)
    thin: int = Field(default=10, ge=1, le=10_000)
    mode: ModeOptions = Field(default_factory=ModeOptions)
    evidence: EvidenceOptions = Field(default_factory=EvidenceOptions)
    paths: int = Field(default=400, ge=1, le=10_000)
    surrogate: bool | None = None

    def learns(self, parameters: int) -> bool:
        """Unless told, chains fit a surrogate where plain moves are slow, and the burn-in gives it enough points."""
        if self.surrogate is not None:
            return self.surrogate and self.burn_in > 0
        return parameters >= MANY_PARAMETERS and self.burn_in >= 3 * MEETING


@dataclass(frozen=True)
class Estimation:
    """`history` has the starting values as its draws. `given` are further groups to store."""

    posterior: Posterior
    options: EstimationOptions
    history: History
    time: np.ndarray
    given: Mapping[str, Group]
    results: Results

    def computation(self) -> Stages:
        def once(make: Any, finished: str, group: str) -> Stage:
            """What a finished run need not do again when it is given more draws."""
            return Stage(make, finished, lambda: not self.results[group].exists())

        stages = []
        if self.options.method != "filter":
            stages += [
                once(self._search, "Searched for the mode.", "search"),
                once(self._curvature, "Measured the curvature at the mode.", "mode"),
                once(self._prior, "Measured the prior's mass.", "prior"),
            ]
        if self.options.method == "posterior":
            stages += [
                Stage(self._chains, "Sampled.", outdated=lambda: stored_draws(self.results) < self.options.draws)
            ]
            stages += [Stage(self._bridge, "Estimated the marginal likelihood.")]
        return Stages([*stages, Stage(self._smooth, "Smoothed.")])

    def _search(self) -> ModeSearch:
        first = self.posterior.priors.point(self.history.draws[0])
        return ModeSearch(self.posterior, first, self.options.mode, self.options.seed, self.results)

    def _curvature(self) -> Tasks:
        u, root = (self.results["search"].read(name) for name in ("point", "root"))

        def finish(rows: Chunk) -> None:
            self.results.put("mode", mode_group(self.posterior, u, root, rows["sums"]))

        return Tasks("Curvature", len(u), partial(curvature_row, self.posterior, u, root), finish, width=WIDTH)

    def _prior(self) -> Tasks:
        marginals, count = self.posterior.priors.marginals, self.options.evidence.prior_draws // evidence.BATCH

        def finish(batches: Chunk) -> None:
            values = np.array([one.quantile(np.linspace(0.002, 0.998, DENSITY_POINTS)) for one in marginals])
            densities = np.exp([one.log_density(x) for one, x in zip(marginals, values, strict=True)])
            variables: dict[str, Any] = {
                "family": (["parameter"], [one.family for one in marginals]),
                "quantiles": (["parameter", "quantile"], [one.quantile(summary.QUANTILES) for one in marginals]),
                "value": (["parameter", "point"], values),
                "density": (["parameter", "point"], densities),
            }
            labels = {"parameter": list(self.posterior.source.free), "quantile": summary.QUANTILES}
            facts = {"kept": int(batches["kept"].sum()), "drawn": count * evidence.BATCH}
            self.results.put("prior", Group(variables, labels, facts))

        task = partial(evidence.prior_batch, self.posterior, self.options.seed)
        return Tasks("Prior", count, task, finish, width=WIDTH)

    def _chains(self) -> Chains:
        posterior, expander = self.posterior, self.posterior.source.expander
        mode, covariance = (self.results["mode"].read(name) for name in ("point", "point_covariance"))
        seconds, layout = posterior.seconds(len(expander.classes), len(expander.states)), layout_of(expander.free)
        sampler = Metropolis(
            posterior,
            posterior.priors.values,
            mode,
            covariance,
            self.options.burn_in,
            layout,
            seconds,
            self.options.chains,
            self.options.learns(len(mode)),
        )
        return Chains(sampler, self.options, self.results, lambda: None, confer)

    def _draws(self) -> tuple[np.ndarray, int]:
        """By (chain, draw, parameter), as many as fit in memory; and how far apart they are."""
        group, names = self.results["posterior"], self.posterior.source.free
        stride = summary.stride_for(group, len(names))
        return np.stack([summary.read_draws(group, name, stride) for name in names], axis=-1), stride

    def _bridge(self) -> Tasks:
        draws, stride = self._draws()
        points, logs = (
            self.posterior.priors.point(draws),
            summary.read_draws(self.results["sample_stats"], "lp", stride),
        )
        bridge, prior = evidence.Bridge.fitted(points), self.results["prior"].attributes()

        def finish(batches: Chunk) -> None:
            value, error = bridge.estimate(points, logs, batches["ratios"].ravel())
            mass = prior["kept"] / prior["drawn"] or math.nan
            error = math.hypot(error, math.sqrt((1 - mass) / mass / prior["drawn"]))
            found = {
                "log_marginal_likelihood": value - math.log(mass),
                "error": error,
                "log_prior_mass": math.log(mass),
            }
            self.results.put("evidence", Group({name: ([], number) for name, number in found.items()}))

        task = partial(bridge.batch, self.posterior, self.options.seed)
        return Tasks("Marginal likelihood", self.options.evidence.draws // evidence.BATCH, task, finish, width=WIDTH)

    def _smooth(self) -> Tasks:
        method, model = self.options.method, self.posterior.source.expander.model
        centre = self.history.draws[0] if method == "filter" else self.results["mode"].read("value")
        pool = self._draws()[0].reshape(-1, len(centre)) if method == "posterior" else centre[None]
        count = self.options.paths if len(pool) > 1 or model.chains else 1
        history = replace(self.history, draws=pool[np.linspace(0, len(pool) - 1, count).astype(int)])

        def finish(batches: Chunk) -> None:
            solution, space = self.posterior.solved(centre)
            likelihood = self.posterior.log_likelihood(space)
            facts: dict[str, Any] = {"stable": solution.stable, "determinate": self.posterior.is_determinate(solution)}
            facts |= {"log_likelihood": likelihood, "perturbed": self.posterior.source.expander.perturbed}
            groups = {**self.given, "linear": output.coefficients(model, solution, **facts)}
            groups |= output.describe(model, solution, self.options) | history.groups(batches, self.time)
            for name, group in groups.items():
                self.results.put(name, group)

        return Tasks("Smoothing", history.batches, history.batch, finish, width=WIDTH)
