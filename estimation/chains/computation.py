"""Run a sampler's Markov chains on the workers, store their draws, and decide when to stop.

Each chain is one chunk: its current values and its random generator. In a step, a task advances it by a *segment*,
about a second's work, and writes that segment's draws to files of its own. So memory does not grow with the
number of draws, and a checkpoint holds only the chains' current states.

The draws of a variable are stored under /posterior as (chain, draw, ...), and figures about the sampler itself, such as
rates of acceptance, under /sample_stats as (chain, draw). These are ArviZ's conventions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from pydantic import Field

from oilrisk.cluster.coordinator import Step
from oilrisk.cluster.pool import Chunk, Pool
from oilrisk.estimation.chains import summary
from oilrisk.estimation.chains.sampler import Sampler, advance, begin, draws_a_segment, iterations_a_segment
from oilrisk.models.language.validation import Section
from oilrisk.storage.results import Chunked, Group, Results, StoredGroup

MAX_DRAWS = 10_000_000
GROWTH = 1.5
# Each chain costs the coordinator a few milliseconds a step. Where many run at once, a step is several segments long.
CHAINS_A_SEGMENT, MAX_SEGMENTS = 16, 40
MEETING = 1000  # Iterations of burn-in after which the chains may share what they have learnt.


class Until(Section):
    """The stopping rule. With N draws in each chain, stop if, over all rows of the summary,

        the largest R-hat <= `rhat`   and   the smallest bulk or tail effective size >= `ess`.

    Otherwise go on to min(ceil(1.5 N), `max_draws`) draws and look again; at `max_draws`, give up. As N grows by a
    factor, all the looks together cost about three times the last one. `summary.diagnose` defines the two measures. The
    default thresholds, 1.01 and 400, are those that Vehtari et al. (2021) recommend; the factor 1.5 is our choice.
    """

    rhat: float = Field(default=summary.GOOD_RHAT, gt=1)
    ess: float = Field(default=summary.GOOD_ESS, ge=0)
    max_draws: int = Field(default=200_000, ge=summary.MIN_DRAWS, le=MAX_DRAWS)


class ChainOptions(Section):
    """`draws` are kept in each chain, `thin` iterations apart, after `burn_in` iterations."""

    chains: int = Field(default=4, ge=1, le=1000)
    draws: int = Field(default=2500, ge=summary.MIN_DRAWS, le=MAX_DRAWS)
    burn_in: int = Field(default=1000, ge=0, le=MAX_DRAWS)
    thin: int = Field(default=1, ge=1, le=10_000)
    seed: int = Field(default=0, ge=0)
    until: Until | None = None


@dataclass(frozen=True)
class Position:
    """How far the chains are: each has made `burnt` iterations of burn-in and has stored `drawn` draws.

    `goal` is the number of draws that the stopping rule has asked for, or 0 if it has not asked.
    """

    begun: bool = False
    burnt: int = 0
    drawn: int = 0
    goal: int = 0


@dataclass(frozen=True)
class Chains:
    """The computation: burn in, draw, apply the stopping rule, and summarise.

    At the end `finish` is called, to derive further results from the stored draws. The chains' last states are stored
    too, under /sampler. A finished run can therefore go on, to the very draws that a longer run would have made.

    `confer` is given all the chains' states at fixed points of the burn-in, and at its end, and may change them.
    """

    sampler: Sampler
    options: ChainOptions
    results: Results
    finish: Callable[[], None]
    confer: Callable[[list[Chunk]], None] | None = None

    def start(self) -> Position:
        return Position()

    def step(self, at: Position, pool: Pool) -> Step[Position]:
        options, goal = self.options, max(self.options.draws, at.goal)
        if not at.begun:
            return self._begin(pool)
        segments = min(math.ceil(min(options.chains, pool.cores) / CHAINS_A_SEGMENT), MAX_SEGMENTS)
        if at.burnt < options.burn_in:
            meeting = min((at.burnt // MEETING + 1) * MEETING, options.burn_in) if self.confer else options.burn_in
            count = min(segments * iterations_a_segment(self.sampler), meeting - at.burnt)
            _move(pool, "burn-in", partial(_burn, self.sampler, count))
            at = replace(at, burnt=at.burnt + count)
            if self.confer and at.burnt == meeting:
                self.confer([pool.chunks[chain] for chain in range(options.chains)])
            return Step(at, {"stage": "Burn-in", "iterations": f"{at.burnt} of {options.burn_in}"})
        if at.drawn >= goal:
            return self._judge(at, pool)
        length, groups = draws_a_segment(self.sampler, options.thin), self._groups()
        for name in groups:
            self.results[name].lengthen("draw", goal)
        ends = sorted({at.drawn} | {min(goal, (at.drawn // length + 1 + n) * length) for n in range(segments)})
        _move(pool, "chain", partial(_draw, self.sampler, self.results, ends, options.thin))
        for name in groups:
            self.results[name].annotate(finished_draws=ends[-1])
        return Step(replace(at, drawn=ends[-1]), {"stage": "Sampling", "draws": f"{ends[-1]} of {goal}"})

    def _groups(self) -> dict[str, list[str]]:
        layout = self.sampler.layout
        groups = {"posterior": list(layout.variables), "sample_stats": list(layout.statistics)}
        return {name: variables for name, variables in groups.items() if variables}

    def _begin(self, pool: Pool) -> Step[Position]:
        """Start the chains and make room for their draws, or take them up where a finished run left them."""
        options, layout = self.options, self.sampler.layout
        drawn = stored_draws(self.results)
        if any(self.results[name].attributes().get("finished_draws", 0) < drawn for name in self._groups()):
            drawn = 0  # An earlier attempt was making those draws again.
        start = partial(_start, self.sampler, options.seed, self.results["sampler"] if drawn else None)
        pool.chunks.update(enumerate(pool.map("start", start, range(options.chains))))
        if drawn:
            return Step(Position(True, options.burn_in, drawn), {"stage": "Sampling"}, f"Going on from draw {drawn}.")
        sizes = {"chain": options.chains, "draw": options.draws}
        chunks = {"chain": 1, "draw": draws_a_segment(self.sampler, options.thin)}
        for name, variables in self._groups().items():
            labels = {axis: np.arange(size) for axis, size in sizes.items()}
            labels |= {axis: layout.coordinates[axis] for variable in variables for axis in layout.sizes(variable)}
            shapes = [Chunked([variable], sizes | layout.sizes(variable), chunks) for variable in variables]
            self.results.publish(name, self.results.stage(Group({}, labels, {"finished_draws": 0}), *shapes))
        return Step(Position(True), {"stage": "Burn-in"})

    def _judge(self, at: Position, pool: Pool) -> Step[Position]:
        """Apply the stopping rule: ask for more draws, or store the last results."""
        until, found = self.options.until, summary.summarise(self.results["posterior"], self.sampler.layout)
        rhat, ess = found.attributes["worst_rhat"], found.attributes["least_ess"]
        progress = {"stage": "Sampling", "draws": at.drawn, "R-hat": f"{rhat:.3f}", "effective size": f"{ess:.0f}"}
        figures = f"After {at.drawn:,} draws R-hat is up to {rhat:.3f} and effective sizes are from {ess:.0f}"
        short = until is not None and not (rhat <= until.rhat and ess >= until.ess)
        if until and short and at.drawn < until.max_draws:
            goal = min(math.ceil(GROWTH * at.drawn), until.max_draws)
            return Step(replace(at, goal=goal), progress, f"{figures}; going on to {goal:,}.")
        # This goes first, so that if anything after it is lost, it is made again without drawing again.
        self.results.put("sampler", _stacked(list(pool.chunks.values()), at.drawn))
        self.finish()
        self.results.put("summary", found)
        failure = f"{figures}, short of the rule under `until`. Go on with `resume --draws`." if short else None
        return Step(at, progress, failure=failure, done=not short)


def stored_draws(results: Results) -> int:
    """How many draws each chain had when sampling last ended; 0 if it never has."""
    return int(results["sampler"].attributes().get("draws", 0))


def _start(sampler: Sampler, seed: int, stored: StoredGroup | None, chain: int) -> Chunk:
    if not stored:
        return begin(sampler, seed, chain)
    found = {name: stored.read(name, {"chain": chain}) for name in stored.names() if name != "generator"}
    return found | {"generator": np.array(stored.attributes()["generators"][chain])}


def _move(pool: Pool, name: str, task: Callable[[tuple[int, Chunk]], Chunk]) -> None:
    """Replace each chain's state by what `task` makes of its number and that state."""
    pool.chunks.update(enumerate(pool.map(name, task, pool.chunks.items())))


def _burn(sampler: Sampler, iterations: int, chain: tuple[int, Chunk]) -> Chunk:
    advance(sampler, chain[1], 1, iterations)
    return chain[1]


def _draw(sampler: Sampler, results: Results, ends: list[int], thin: int, chain: tuple[int, Chunk]) -> Chunk:
    """Make and store the segments of draws between these `ends`."""
    number, state = chain
    for first, stop in pairwise(ends):
        for name, values in advance(sampler, state, stop - first, thin).items():
            group = results["posterior" if name in sampler.layout.variables else "sample_stats"]
            group.write(
                name, {"chain": number, "draw": slice(first, stop)}, values, ["draw", *sampler.layout.sizes(name)]
            )
    return state


def _stacked(states: list[Chunk], draws: int) -> Group:
    """The chains' states as one group, with `chain` as the first dimension of each array."""
    arrays = {name: np.stack([state[name] for state in states]) for name in states[0]}
    facts = {"draws": draws, "generators": arrays.pop("generator").tolist()}
    return Group(
        {name: (["chain", *(f"{name}_{n}" for n in range(1, a.ndim))], a) for name, a in arrays.items()}, {}, facts
    )
