"""The solution x = transition[s] x(-1) + impact[s] e + constant[s] of an expansion.

Put the solution into the model, and the transitions T must solve the quadratic system

    T[s] = -inverse(current[s] + sum over s' of lead[s, s'] T[s']) lag[s].

Iterating on this from T = 0 solves the model forwards, one more period at a time; the limit is the *forward solution*.
It is *stable* if its second moments stay bounded, and *determinate* if no other stable solution exists, not even with
sunspots. Each is a test that a spectral radius is below one; see `stability`.

References
----------
Cho (2016), "Sufficient conditions for determinacy in a class of Markov-switching rational expectations models", Review
of Economic Dynamics.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oilrisk.solvers.numerics import dense
from oilrisk.solvers.numerics.dense import add_product, assign, eliminate, product
from oilrisk.solvers.numerics.jit import allocating
from oilrisk.solvers.perturbation.switching import stability
from oilrisk.solvers.perturbation.switching.expansion import BALANCED, Expansion

TOLERANCE = 1e-12
MAX_ITERATIONS = 20_000
EXTRAPOLATE_EVERY = 12
SLOW, NEAR = 60, 1e-3  # After so many iterations, and once they change F by less than this share, they are mixed.
DEPTH, MOST_MIXED = 10, 150


@dataclass(frozen=True)
class Solution:
    """A solution for n variables, in deviations from the steady state.

    Attributes
    ----------
    slopes : (classes, n, states), the columns of the transition that are not zero.
    pull : (classes, classes, n, forward). pull[s, t] is how next period's forward variables in class t, times that
        class's chance, move today's variables.
    impact : (regimes, n, shocks), the response to a shock of one standard deviation.
    constant : (regimes, n)
    """

    expansion: Expansion
    slopes: np.ndarray
    pull: np.ndarray
    impact: np.ndarray
    constant: np.ndarray

    @property
    def backward_operator(self) -> np.ndarray:
        """The K that carries the states' second moments one period on."""
        chances, among_states = self.expansion.class_switching, self.slopes[:, self.expansion.states]
        return np.sqrt(chances.T)[:, :, None, None] * among_states[:, None]

    @property
    def forward_operator(self) -> np.ndarray:
        """The K that carries a sunspot's second moments one period back."""
        roots = np.sqrt(self.expansion.class_switching)[:, :, None, None]
        return self.pull[:, :, self.expansion.forward] / np.where(roots > 0, roots, 1)

    def in_units(self, expansion: Expansion, units: np.ndarray) -> Solution:
        """As the solution of `expansion`, the same model with each variable divided by its entry in `units`."""
        slopes, pull = self.slopes * units[expansion.states], self.pull * units[expansion.forward]
        rows = units[:, None]
        return Solution(expansion, slopes / rows, pull / rows, self.impact / rows, self.constant / units)

    @cached_property
    def balanced(self) -> Solution:
        """Itself or, if its variables differ much in size, the same in their natural units."""
        balanced = self.expansion.balanced
        return self.in_units(balanced, self.expansion.natural_units) if balanced else self

    @cached_property
    def stable(self) -> bool:
        return stability.contracts(self.balanced.backward_operator)

    @cached_property
    def without_sunspots(self) -> bool:
        return stability.contracts(self.balanced.forward_operator)

    @property
    def determinate(self) -> bool:
        return self.stable and self.without_sunspots

    @property
    def transition(self) -> np.ndarray:
        """By regime, with a column for every variable."""
        full = np.zeros((len(self.impact), *self.expansion.current.shape[1:]))
        full[:, :, self.expansion.states] = self.slopes[self.expansion.classes]
        return full


def solve(expansion: Expansion) -> Solution | None:
    """The forward solution, stable or not, if the iteration settles."""
    if expansion.balanced and expansion.misleads:
        return restored(solve(expansion.balanced), expansion)
    steady = abs(expansion.steady_state)
    extreme = ((steady > 100) | ((steady > 0) & (steady < 0.01))).any()  # A quick test, which spares most the next.
    if not (extreme and np.ptp(np.log10(units := expansion.units)) > BALANCED):
        F = _forward_slopes(expansion)
    else:  # The iteration would stop once the large slopes had settled, with the small ones still far off.
        ahead, behind = units[expansion.forward], units[expansion.states]
        lead, current, lag = expansion.lead * ahead, expansion.current * units, expansion.lag * behind
        F = _forward_slopes(replace(expansion, lead=lead, current=current, lag=lag))
        F = None if F is None else ahead[:, None] * F / behind
    return None if F is None else completed(expansion, F)


def restored(found: Solution | None, expansion: Expansion) -> Solution | None:
    """A solution of `expansion.balanced`, in the model's own units."""
    return found and found.in_units(expansion, 1 / expansion.natural_units)


def _forward_slopes(expansion: Expansion) -> np.ndarray | None:
    """The forward variables' slopes on the states, (classes, forward, states)."""
    classes, n, states = expansion.lag.shape
    others = np.delete(np.arange(n), expansion.states)
    order = np.r_[others, expansion.states]
    lead = expansion.lead.transpose(0, 2, 1, 3).reshape(classes, n, -1)
    system = np.concatenate([expansion.current[:, :, order], expansion.lag, lead], axis=2)
    system = np.ascontiguousarray(system / np.maximum(abs(system).max(axis=2, keepdims=True), 1e-300))
    # What is not a state is eliminated once and for all; only the states' and the forward variables' rows iterate.
    if not all(eliminate(matrix, len(others)) for matrix in system):
        return None
    rows = np.r_[np.arange(len(others), n), np.argsort(order)[expansion.forward]]
    fixed, lead = system[:, rows, len(others) : n + states], system[:, rows, n + states :]
    is_state = rows[states:] >= len(others)
    fixed[:, states:][:, is_state] = lead[:, states:][:, is_state] = 0
    fixed[:, states + np.flatnonzero(is_state), np.searchsorted(expansion.states, expansion.forward[is_state])] = -1
    shape = (classes * len(expansion.forward), states)
    for start in np.zeros(shape), 0.01 * np.cos(np.arange(np.prod(shape))).reshape(shape):  # Zero may be singular.
        if (outcome := _iterate(np.ascontiguousarray(fixed), np.ascontiguousarray(lead), start)) >= 0:
            return start.reshape(classes, len(expansion.forward), states) if outcome else None
    return None


@allocating
def _sum_the_tail(x: np.ndarray, last: np.ndarray, earlier: np.ndarray) -> None:
    """Where steps shrink in a straight line, jump to their limit. That shortens the way but keeps the destination."""
    new = old = both = size = 0.0
    for at in range(len(x)):
        step, before = x[at] - last[at], last[at] - earlier[at]
        new, old, both, size = new + step**2, old + before**2, both + step * before, size + x[at] ** 2
    if 0 < both < old:
        ratio = both / old
        reach = ratio / (1 - ratio)
        if 1 - both**2 / (new * old) < (0.3 * (1 - ratio)) ** 2 and reach**2 * new < 0.01 * size:
            for at in range(len(x)):
                x[at] += reach * (x[at] - last[at])


@allocating
def _mix(
    x: np.ndarray, before: np.ndarray, images: np.ndarray, residuals: np.ndarray, gram: np.ndarray, count: int
) -> None:
    """Anderson's step: replace x, the image of `before`, by the mean of the last images whose residual is least."""
    slot, used = count % DEPTH, min(count + 1, DEPTH)
    for at in range(len(x)):
        images[slot, at], residuals[slot, at] = x[at], x[at] - before[at]
    products = product(residuals[:used], residuals[slot].reshape(-1, 1))
    system, lengths = np.empty((used, used + 1)), np.empty(used)
    for i in range(used):
        gram[i, slot] = gram[slot, i] = products[i, 0]
        lengths[i] = np.sqrt(gram[i, i])
    for i in range(used):
        for j in range(used):
            system[i, j] = gram[i, j] / (lengths[i] * lengths[j]) + (1e-12 if i == j else 0.0)
        system[i, used] = 1 / lengths[i]
    if eliminate(system, used):
        weights = system[:, used] / lengths
        x[:] = product((weights / weights.sum()).reshape(1, -1), images[:used])[0]


@allocating
def _iterate(fixed: np.ndarray, lead: np.ndarray, F: np.ndarray) -> int:
    """F stacks the forward variables' slopes in each class. Return 1 if it settles, 0 if not and -1 if it is singular.

    The first rows say (current + lead F) T + lag = 0 for the states' slopes T; the rest give F as minus that.
    Mixing begins only near the limit, so that it leads to no other root. If it does not settle, it is undone.
    """
    classes, rows, _ = fixed.shape
    states = F.shape[1]
    forward = rows - states
    M, both = np.empty((rows, states)), np.empty((states, 2 * states))
    T, new = np.empty((states, states)), np.empty((forward, states))
    earlier = last = before = saved = F.copy()
    history, gram, mixed = np.empty((2, DEPTH, F.size)), np.empty((DEPTH, DEPTH)), 0
    for iteration in range(1, MAX_ITERATIONS):
        change = size = 0.0
        before = F.copy() if iteration > SLOW and mixed < MOST_MIXED else before
        for s in range(classes):
            assign(M, 1.0, fixed[s], 0)
            add_product(M, 1.0, lead[s], F)
            assign(both, 1.0, fixed[s], 0)
            assign(both, 1.0, M, 0)
            if not eliminate(both, states):
                return -1
            assign(T, -1.0, both, states)
            assign(new, -1.0, fixed[s, states:], states)
            add_product(new, -1.0, M[states:], T)
            for i in range(forward):
                for j in range(states):
                    change += (new[i, j] - F[s * forward + i, j]) ** 2
                    size += new[i, j] ** 2
                    F[s * forward + i, j] = new[i, j]
        if change <= TOLERANCE**2 * size:
            return int(size < 1e30)
        if 0 < mixed < MOST_MIXED or (not mixed and iteration > SLOW and change < NEAR**2 * size < 1e20):
            saved = saved if mixed else F.copy()
            _mix(F.ravel(), before.ravel(), history[0], history[1], gram, mixed)
            mixed = mixed + 1 if change < NEAR * size else MOST_MIXED
            if mixed == MOST_MIXED:
                F[:] = saved
                earlier = last = saved
        elif not size < 1e30:
            return 0
        elif iteration % EXTRAPOLATE_EVERY == 0:
            _sum_the_tail(F.ravel(), last.ravel(), earlier.ravel())
            earlier, last = last, F.copy()
    return 0


def completed(expansion: Expansion, F: np.ndarray) -> Solution | None:
    """The whole solution, given the forward variables' slopes F, (classes, forward, states). None if it is singular.

    F settles what people expect, and with that each class's equations are a linear system in today's variables.
    """
    (classes, n, states), forward = expansion.lag.shape, len(expansion.forward)
    slopes, pull = np.empty((classes, n, states)), np.empty((classes, classes, n, forward))
    impact, constant = np.empty(expansion.shock.shape), np.empty(expansion.constant.shape)
    for s in range(classes):
        members, today = np.flatnonzero(expansion.classes == s), expansion.current[s].copy()
        today[:, expansion.states] += np.einsum("tif,tfj->ij", expansion.lead[s], F)
        parts = [expansion.lag[s], *expansion.lead[s], *expansion.shock[members], expansion.constant[members].T]
        found = -dense.solve(today, np.hstack(parts))
        if np.isnan(found).any():  # It may only seem singular, with variables of very different sizes.
            found = -expansion.units[:, None] * dense.solve(today * expansion.units, np.hstack(parts))
        slopes[s], ahead, shocks, own = np.split(
            found, np.cumsum([states, classes * forward, impact[members, 0].size]), 1
        )
        pull[s] = ahead.reshape(n, classes, forward).swapaxes(0, 1)
        impact[members], constant[members] = shocks.reshape(n, len(members), -1).swapaxes(0, 1), own.T
    if constant.any():
        constant = _with_expected_constants(expansion, pull, constant)
    finite = all(np.isfinite(array).all() for array in (slopes, impact, constant))
    return Solution(expansion, slopes, pull, impact, constant) if finite else None


def _with_expected_constants(expansion: Expansion, pull: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Solve c[s] = own[s] + sum over t of pull[s, t] c[t], with `pull` shared out among a class's regimes."""
    by_regime = np.ix_(expansion.classes, expansion.classes)
    shares = expansion.switching / np.maximum(expansion.class_switching[by_regime], 1e-300)
    pull, size = pull[by_regime] * shares[:, :, None, None], len(own) * len(expansion.forward)
    system = np.eye(size) - pull[:, :, expansion.forward].swapaxes(1, 2).reshape(size, size)
    ahead = dense.solve(system, own[:, expansion.forward].ravel()).reshape(len(own), -1)
    return own + np.einsum("stif,tf->si", pull, ahead)
