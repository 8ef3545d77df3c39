"""Adaptive Metropolis. The proposal learns during burn-in only, so the kept draws are an ordinary Markov chain.

With m and C = L L' the mean and the covariance that have been learnt, and z standard normal, three moves take turns:

    a random walk,        u' = u + step L z;
    an autoregression,    u' = m + sqrt(1 - step^2) (u - m) + step r L z;
    a fresh block,        u' = u + C[:, S] inverse(C[S, S]) (x - u[S]).

In the second, r is a random scale under which the move leaves a Student distribution around m unchanged. It is accepted
by how the posterior differs from that distribution, so it takes far longer steps wherever the two are alike.

In the third, a few parameters S get values x from such a distribution, whatever they were, and the others follow by
their regression on them. That leaves a long tail in one jump. Parameters that have moved slowly are chosen more often,
and the move's step is the mean chance of being chosen. Each step is tuned until a quarter of its proposals are
accepted.

Chains that `learn` keep every point that they try in the burn-in, and fit a `surrogate` to them all whenever they meet.
From the first meeting on, it makes seven moves in eight. A long one ends far from where it began, perhaps in another
mode. A short one leads out of a place that the surrogate underrates, where long ones are mostly refused. During
the burn-in half of the long moves are tilted into a tail of one parameter, to teach the surrogate what lies there.

References
----------
Haario, Saksman and Tamminen (2001), "An adaptive Metropolis algorithm", Bernoulli 7, 223-242, for learning the
covariance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from oilrisk.cluster.pool import Chunk
from oilrisk.estimation.chains.sampler import Layout
from oilrisk.estimation.dsge import surrogate
from oilrisk.estimation.dsge.posterior import REASONS, Density
from oilrisk.solvers.numerics import dense

ACCEPTANCE = 0.25
DEGREES, BLOCK_DEGREES = 10, 6
REFRESH = 50
WALK, AUTOREGRESSION, BLOCK = range(3)
TURNS = BLOCK, BLOCK, BLOCK, AUTOREGRESSION, BLOCK, BLOCK, BLOCK, WALK
MEMORY = 5  # Iterations for each parameter, over which a chain's recent position is averaged.
LONG, SHORT = range(2)
SHAPES = (5, 8), (1, 3)  # Of each move on the surrogate: its transitions, and their steps.
LONG_ACCEPTANCE, SHORT_ACCEPTANCE = 0.7, 0.4  # The first is by the surrogate, and the second by the posterior.
SHORTEST = 0.1  # Of its usual stride, for a short move.
TILTS = 1.5, 4  # In standard deviations.
KEPT_POINTS, LEAST_KEPT = 80_000, 1000  # By all chains together, and by each.
STATISTICS = ["lp", "log_likelihood", "acceptance_rate", *REASONS]


def layout_of(names: Sequence[str]) -> Layout:
    return Layout(dict.fromkeys(names, ()), statistics=STATISTICS)


@dataclass(frozen=True)
class Metropolis:
    """Samples `density`, from around `mode`. `values` turns a point into the parameters of the `layout`.

    So many `chains` share what they learn, by `confer`.
    """

    density: Callable[[np.ndarray], Density]
    values: Callable[[np.ndarray], np.ndarray]
    mode: np.ndarray
    covariance: np.ndarray
    burn_in: int
    layout: Layout
    seconds: float
    chains: int = 1
    learn: bool = False

    def start(self, random: np.random.Generator) -> Chunk:
        """Half as far again from the mode as a posterior draw would be, or nearer if there is no solution."""
        size, lower = len(self.mode), dense.cholesky(self.covariance)
        points = (self.mode + 1.5 * 0.9**n * (lower * random.standard_normal(size)).sum(axis=1) for n in range(200))
        u = next((point for point in points if not self.density(point).reason), self.mode)
        found, steps = self.density(u), np.log([2.38 / math.sqrt(size), 0.5])
        state = {"point": u, "logs": [found.value, found.likelihood], "steps": steps, "iterations": 0}
        state |= {
            "mean": self.mode,
            "covariance": self.covariance,
            "lower": lower,
            "inverse": dense.solve(lower, np.eye(size)),
        }
        if self.learn:
            rows = min(self.burn_in, max(KEPT_POINTS // self.chains, LEAST_KEPT))
            state |= {"tried": np.zeros((rows, size + 1)), "strides": np.log([0.2, 0.1])}
        return {name: np.array(value) for name, value in state.items()}

    def sample(self, state: Chunk, random: np.random.Generator, thin: int, out: Chunk) -> None:
        if "recent" not in state:  # A chain that has just begun, or one that was stored without the third move.
            state["steps"] = np.append(state["steps"], math.log(min(0.5, 6 / len(self.mode))))
            state["recent"], state["wandering"] = state["mean"].copy(), state["covariance"].diagonal() / 10
        for row in range(len(out["lp"])):
            outcomes = [self._iterate(state, random) for _ in range(thin)]
            found = dict(zip(self.layout.variables, self.values(state["point"]), strict=True))
            found |= {"lp": state["logs"][0], "log_likelihood": state["logs"][1]}
            found |= {"acceptance_rate": outcomes.count("accepted") / thin} | {
                name: outcomes.count(name) for name in REASONS
            }
            for name, value in found.items():
                out[name][row] = value

    def _iterate(self, state: Chunk, random: np.random.Generator) -> str:
        count, network = int(state["iterations"]), _network(state)
        rounds, turn = divmod(count, len(TURNS))
        if network and turn < len(TURNS) - 1:
            outcome = self._on_surrogate(state, network, turn % 2, random)
        else:
            move = TURNS[rounds % len(TURNS) if network else turn]
            propose = {WALK: self._walk, AUTOREGRESSION: self._autoregress, BLOCK: self._refresh}[move]
            chance, outcome = self._try(state, *propose(state, math.exp(state["steps"][move]), random), random)
            if count < self.burn_in:
                steps = state["steps"] + np.eye(3)[move] * (chance - ACCEPTANCE) / (count / 2 + 10) ** 0.6
                state["steps"] = np.minimum(steps, [np.inf, 0, 0])
        if count < self.burn_in:
            self._adapt(state, count)
        state["iterations"] = np.array(count + 1)
        return outcome

    def _try(
        self, state: Chunk, proposal: np.ndarray, correction: float, random: np.random.Generator
    ) -> tuple[float, str]:
        """Accept or refuse a proposal. Return its chance, and what came of it."""
        count, found = int(state["iterations"]), self.density(proposal)
        if count >= self.burn_in:
            state.pop("tried", None)
        elif "tried" in state:
            state["tried"][count % len(state["tried"])] = np.append(proposal, found.value)
        chance = math.exp(min(0, found.value - state["logs"][0] + correction))
        if not random.random() < chance:
            return chance, found.reason
        state["point"], state["logs"] = proposal, np.array([found.value, found.likelihood])
        return chance, "accepted"

    def _on_surrogate(self, state: Chunk, network: surrogate.Network, move: int, random: np.random.Generator) -> str:
        stride, tilt = math.exp(min(state["strides"][[LONG, move]])), np.zeros(len(self.mode))
        if move == SHORT:
            stride *= SHORTEST ** random.random() ** 2
        elif state["iterations"] < self.burn_in and random.random() < 0.5:
            axis = network.lower[random.integers(len(tilt))]
            tilt = random.choice([-1, 1]) * random.uniform(*TILTS) * axis / math.sqrt((axis**2).sum())
        proposal, correction, share = surrogate.propose(network, state["point"], stride, SHAPES[move], tilt, random)
        chance, outcome = self._try(state, proposal, correction, random)
        if state["iterations"] < self.burn_in:
            miss = share - LONG_ACCEPTANCE if move == LONG else chance * share - SHORT_ACCEPTANCE
            state["strides"][move] = min(state["strides"][move] + 0.03 * miss, 0)
        return outcome if share else ""

    @staticmethod
    def _walk(state: Chunk, step: float, random: np.random.Generator) -> tuple[np.ndarray, float]:
        """Each move gives its proposal, and the log of the odds of proposing the way back."""
        return state["point"] + step * (state["lower"] * random.standard_normal(len(state["point"]))).sum(axis=1), 0.0

    def _autoregress(self, state: Chunk, step: float, random: np.random.Generator) -> tuple[np.ndarray, float]:
        u, size = state["point"], len(self.mode)
        before, noise = self._distance(state, u), (state["lower"] * random.standard_normal(size)).sum(axis=1)
        spread = math.sqrt(before / random.chisquare(DEGREES + size))
        proposal = state["mean"] + math.sqrt(1 - step**2) * (u - state["mean"]) + step * spread * noise
        return proposal, (DEGREES + size) / 2 * math.log(self._distance(state, proposal) / before)

    @staticmethod
    def _refresh(state: Chunk, step: float, random: np.random.Generator) -> tuple[np.ndarray, float]:
        u, lower = state["point"], state["lower"]
        slowness = (state["wandering"] / state["covariance"].diagonal()) ** 2
        odds = random.random(len(u)) / (1 + 2 * slowness / slowness.mean())
        block = np.flatnonzero(odds <= max(step / 3, odds.min()))
        columns = np.einsum("ik,jk->ji", lower, lower[block])
        root = dense.cholesky(np.ascontiguousarray(columns[:, block]))
        whitened = dense.solve(root, np.column_stack([(u - state["mean"])[block], columns]))
        old, directions = whitened[:, 0], whitened[:, 1:]
        new = random.standard_normal(len(block)) * math.sqrt(BLOCK_DEGREES / random.chisquare(BLOCK_DEGREES))
        ratio = (BLOCK_DEGREES + (new**2).sum()) / (BLOCK_DEGREES + (old**2).sum())
        return u + np.einsum("s,si->i", new - old, directions), (BLOCK_DEGREES + len(block)) / 2 * math.log(ratio)

    @staticmethod
    def _distance(state: Chunk, u: np.ndarray) -> float:
        """DEGREES plus u's squared standardised distance from the mean. Student's density is a power of it."""
        return float(DEGREES + ((state["inverse"] * (u - state["mean"])).sum(axis=1) ** 2).sum())

    def _adapt(self, state: Chunk, count: int) -> None:
        """The curvature at the mode counts for as many iterations as all chains would take to learn a covariance."""
        size, gap = len(self.mode), state["point"] - state["mean"]
        state["mean"] = state["mean"] + 2 * gap / (count + 20 * size)
        weight = 2 / (count + 100 + 8 * size**2 / self.chains)
        state["covariance"] = state["covariance"] + weight * (np.outer(gap, gap) - state["covariance"])
        state["recent"] = state["recent"] + (state["point"] - state["recent"]) / (MEMORY * size)
        drift = (state["recent"] - state["mean"]) ** 2
        state["wandering"] = state["wandering"] + (drift - state["wandering"]) / (count + 50 * size)
        if count % REFRESH == 0:
            _factorise(state)


def confer(states: list[Chunk]) -> None:
    """Give every chain the moments of them all. One chain alone seldom meets each long tail during its burn-in."""
    pooled = {
        name: np.mean([one[name] for one in states], axis=0) for name in ("mean", "covariance", "wandering", "steps")
    }
    gaps = np.array([one["mean"] for one in states]) - pooled["mean"]
    between = np.einsum("ci,cj->ij", gaps, gaps) / len(states)
    pooled["covariance"] += between
    pooled["wandering"] += between.diagonal()
    for state in states:
        state |= {name: values.copy() for name, values in pooled.items()}
        _factorise(state)
    if "tried" in states[0]:
        _fit_surrogate(states)


def _network(state: Chunk) -> surrogate.Network | None:
    parts = [state.get(f"surrogate_{name}") for name in surrogate.Network._fields]
    return None if parts[0] is None else surrogate.Network._make(map(np.ascontiguousarray, parts))


def _fit_surrogate(states: list[Chunk]) -> None:
    first, count = states[0], int(states[0]["iterations"])
    tried = np.concatenate([state["tried"][:count] for state in states])
    if not np.isfinite(peak := tried[:, -1].max()):
        return
    frame, last = (first["mean"], first["lower"], first["inverse"]), _network(first)
    start = surrogate.normal(*frame, peak) if last is None else surrogate.recentred(last, *frame)
    network = surrogate.fitted(start, tried[:, :-1], tried[:, -1], count)
    for state in states:
        state |= {f"surrogate_{name}": part.copy() for name, part in network._asdict().items()}


def _factorise(state: Chunk) -> None:
    lower = dense.cholesky(state["covariance"])
    if np.isfinite(inverse := dense.solve(lower, np.eye(len(lower)))).all():
        state["lower"], state["inverse"] = lower, np.ascontiguousarray(inverse)
