"""The Kalman and Kim filters and smoothers."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from oilrisk.estimation.dsge.filters import StateSpace, kim_filter, state_space
from oilrisk.estimation.dsge.smoothers import draw_path, smoothed_probabilities, smoothed_shocks
from oilrisk.models.language.document import parse_document
from oilrisk.models.library import shipped_models
from oilrisk.solvers.numerics.markov import ergodic
from oilrisk.solvers.perturbation.switching import dynamics, solution
from oilrisk.solvers.perturbation.switching.expansion import Source


def random_space(random, regimes, classes, count, states):
    W, B = (
        random.uniform(-0.7, 0.7, (classes, count + states, states)) / max(states, 1) ** 0.5,
        random.standard_normal((regimes, count + states, count + 1)),
    )
    P, mean = random.dirichlet(np.ones(regimes), regimes), random.standard_normal((regimes, count + states))
    noise = B @ B.swapaxes(1, 2) + np.diag([0.1] * count + [0] * states)
    return StateSpace(
        W, B, mean, noise, np.arange(regimes) % classes, P, ergodic(P), random.standard_normal(states), np.eye(states)
    )


def likelihood_and_chances(space, y):
    periods, filtered = kim_filter(space, y)
    return periods.sum(), filtered


def with_gaps(random, y):
    return np.where(random.random(y.shape) < 0.2, np.nan, y)


def update(space, regime, x, P, y):
    """One textbook Kalman step: the log density, and the states' new mean and covariance."""
    W, seen, count = space.W[space.classes[regime]], np.flatnonzero(np.isfinite(y)), len(y)
    mean, S = space.mean[regime] + W @ x, W @ P @ W.T + space.noise[regime]
    F, gain = S[np.ix_(seen, seen)], np.linalg.solve(S[np.ix_(seen, seen)], S[seen, count:]).T
    density = stats.multivariate_normal.logpdf(y[seen], mean[seen], F, allow_singular=False) if len(seen) else 0
    return density, mean[count:] + gain @ (y - mean[:count])[seen], S[count:, count:] - gain @ F @ gain.T


def textbook_kim(space, y):
    chances, beliefs, likelihood = space.ergodic, [(space.start, space.spread)] * len(space.ergodic), 0
    for row in y:
        steps = [[update(space, s, *belief, row) for belief in beliefs] for s in range(len(beliefs))]
        logs, x, P = (np.array([[step[part] for step in own] for own in steps]) for part in range(3))
        logs = logs + np.log(space.switching.T * chances)
        weights, likelihood = np.exp(logs - logsumexp(logs, axis=1, keepdims=True)), likelihood + logsumexp(logs)
        chances, means = np.exp(logsumexp(logs, axis=1) - logsumexp(logs)), np.einsum("si,sik->sk", weights, x)
        gaps = x - means[:, None]
        beliefs = list(
            zip(means, np.einsum("si,sijk->sjk", weights, P + gaps[..., None] * gaps[:, :, None]), strict=True)
        )
    return likelihood, chances


def enumerated(space, y):
    """The exact log likelihood and smoothed probabilities, over every path of regimes."""
    paths, logs = np.array(list(itertools.product(range(len(space.ergodic)), repeat=len(y)))), []
    for path in paths:
        log, x, P = (
            np.log(space.ergodic[path[0]] * space.switching[path[:-1], path[1:]].prod()),
            space.start,
            space.spread,
        )
        for regime, row in zip(path, y, strict=True):
            density, x, P = update(space, regime, x, P, row)
            log += density
        logs.append(log)
    return logsumexp(logs), np.einsum("p,pts->ts", np.exp(logs - logsumexp(logs)), np.eye(len(space.ergodic))[paths])


@given(st.integers(0, 1000), st.sampled_from([1, 2, 3, 8, 10]), st.integers(1, 3), st.integers(0, 5))
def test_the_filter_is_the_textbooks(seed, regimes, count, states):
    random = np.random.default_rng(seed)
    space, y = (
        random_space(random, regimes, min(regimes, 2), count, states),
        with_gaps(random, 3 * random.standard_normal((4, count))),
    )
    (ours, filtered), (theirs, last) = likelihood_and_chances(space, y), textbook_kim(space, y)
    assert ours == pytest.approx(theirs, abs=1e-9) and filtered[-1] == pytest.approx(last, abs=1e-9)


def test_kim_is_exact_for_two_periods_and_close_to_enumeration_for_eight():
    random = np.random.default_rng(0)
    space, y = random_space(random, 2, 2, 2, 2), with_gaps(random, 2 * random.standard_normal((8, 2)))
    assert likelihood_and_chances(space, y[:2])[0] == pytest.approx(enumerated(space, y[:2])[0], abs=1e-10)
    (likelihood, filtered), (exact, chances) = likelihood_and_chances(space, y), enumerated(space, y)
    assert likelihood == pytest.approx(exact, abs=0.05)
    np.testing.assert_allclose(filtered[-1], chances[-1], atol=0.01)


def test_without_hidden_states_kim_is_exact_and_paths_have_the_smoothed_frequencies():
    random = np.random.default_rng(1)
    space, y = random_space(random, 3, 1, 2, 0), 2 * random.standard_normal((5, 2))
    (likelihood, filtered), (exact, chances) = likelihood_and_chances(space, y), enumerated(space, y)
    assert likelihood == pytest.approx(exact, abs=1e-10)
    np.testing.assert_allclose(smoothed_probabilities(filtered, space.switching), chances, atol=1e-10)
    drawn = np.eye(3)[[draw_path(filtered, space.switching, random) for _ in range(4000)]]
    np.testing.assert_allclose(drawn.mean(axis=0), chances, atol=0.03)


def test_the_kalman_likelihood_and_smoothed_shocks_are_those_of_statsmodels():
    random = np.random.default_rng(2)
    space, y = random_space(random, 1, 1, 3, 4), with_gaps(random, random.standard_normal((60, 3)))
    W, B = np.pad(space.W[0], ((0, 4), (3, 4))), np.vstack([space.B[0], np.eye(4)])  # Its state is y, x and e.
    mean = np.r_[space.mean[0], np.zeros(4)]
    theirs = KalmanSmoother(
        3,
        11,
        4,
        design=np.eye(3, 11),
        obs_cov=0.1 * np.eye(3),
        transition=W,
        selection=B,
        state_cov=np.eye(4),
        state_intercept=mean,
        tolerance=0,
    )
    theirs.bind(y.copy())
    theirs.initialize_known(mean + W[:, 3:7] @ space.start, W[:, 3:7] @ space.spread @ W[:, 3:7].T + B @ B.T)
    assert likelihood_and_chances(space, y)[0] == pytest.approx(theirs.loglike(), abs=1e-9)
    np.testing.assert_allclose(
        smoothed_shocks(space, y, np.zeros(60, int))[0], theirs.smooth().smoothed_state[7:].T, atol=1e-9
    )


def test_states_that_the_data_reveal_change_nothing_in_the_oil_model():
    expander = Source.of(parse_document(shipped_models()["oil-switching"].read_text(), "model")).expander
    solved, model = solution.solve(expander(np.empty(0))), expander.model
    observed = np.array([model.variables.index(name) for name in model.file.observables])
    regimes, _, levels = dynamics.simulate(solved, 12, 50, 0)
    space, y = state_space(solved, observed, np.zeros(8)), levels[:, observed]
    y[5, 1] = y[9, 0] = np.nan
    assert likelihood_and_chances(space, y)[0] == pytest.approx(textbook_kim(space, y)[0], abs=1e-7)
    rebuilt = (dynamics.path(solved, regimes, *smoothed_shocks(space, y, regimes)) + solved.expansion.steady_state)[
        :, observed
    ]
    np.testing.assert_allclose(rebuilt[np.isfinite(y)], y[np.isfinite(y)], atol=1e-8)


def test_an_outlier_does_not_underflow():
    random = np.random.default_rng(3)
    space, y = random_space(random, 10, 2, 1, 2), np.array([[0.0], [1e4], [0.0]])
    likelihood, filtered = likelihood_and_chances(space, y)
    assert np.isfinite(likelihood) and np.allclose(filtered.sum(axis=1), 1)
