"""The network that stands in for a posterior, and chains that move on it."""

import numpy as np
import pytest
from scipy.stats import norm

from oilrisk.estimation.chains.sampler import advance, begin
from oilrisk.estimation.chains.summary import diagnose
from oilrisk.estimation.dsge import surrogate
from oilrisk.estimation.dsge.metropolis import Metropolis, confer, layout_of
from oilrisk.estimation.dsge.posterior import Density


def any_network(size=4):
    random = np.random.default_rng(1)
    lower = np.tril(random.normal(0, 0.3, (size, size)), -1) + np.diag(random.uniform(0.5, 2, size))
    network = surrogate.normal(random.normal(size=size), lower, np.linalg.inv(lower), -100)
    return network._replace(outer=random.normal(0, 0.1, network.outer.shape), ends=np.array([-10, 0.1]))


def at(network, z):
    return surrogate.log_density(network, (network.inner.T.copy(), network.outer.T.copy()), z)


def test_the_gradient_is_that_of_the_value():
    network, z = any_network(), np.array([0.3, -1, 2, 0.5])
    slopes = [(at(network, z + h)[0] - at(network, z - h)[0]) / 2e-6 for h in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(at(network, z)[1], slopes, atol=1e-7)


def test_another_frame_gives_the_same_function():
    network, u, lower = any_network(), np.array([0.3, -1, 2, 0.5]), np.tril(np.ones((4, 4)))
    other = surrogate.recentred(network, np.arange(4.0), lower, np.linalg.inv(lower))
    values = [at(one, one.inverse @ (u - one.mean))[0] for one in (network, other)]
    assert values[0] == pytest.approx(values[1], abs=1e-10)


def awkward(u):
    """Modes at -2.2 and 2.2 with weights 0.3 and 0.7; a ridge that bends with them; an edge; and a normal."""
    if u[2] < 0:
        return Density(reason="indeterminate")
    value = np.logaddexp(np.log(0.3) - (u[0] + 2.2) ** 2 / 2, np.log(0.7) - (u[0] - 2.2) ** 2 / 2)
    value -= ((u[1] - u[0] ** 2 / 4) / 0.5) ** 2 / 2 + (u[2:] ** 2).sum() / 2
    return Density(value, value, value)


def near(draws, mean):
    return abs(draws.mean() - mean) < 3.5 * draws.std() / np.sqrt(diagnose(draws)["ess_bulk"])


@pytest.mark.slow
def test_chains_that_start_in_one_mode_find_the_other_and_its_weight(monkeypatch):
    monkeypatch.setattr(surrogate, "FITTING_STEPS", 1000)
    mode, covariance = np.array([2.2, 1.5, 0.5, 0]), np.diag([1, 0.5, 0.5, 1])
    sampler = Metropolis(awkward, np.asarray, mode, covariance, 2000, layout_of("abcd"), 1e-3, chains=2, learn=True)
    states = [begin(sampler, 0, chain) for chain in range(2)]
    for _ in range(4):
        for state in states:
            advance(sampler, state, 1, 500)
        confer(states)
    parts = [advance(sampler, state, 2500, 1) for state in states]
    a, b, c = (np.array([part[name] for part in parts]) for name in "abc")
    assert near(1.0 * (a < 0), 0.3 * norm.cdf(2.2) + 0.7 * norm.cdf(-2.2)) and diagnose(a)["ess_bulk"] > 50
    assert near((b - a**2 / 4) ** 2, 0.25) and near(c, np.sqrt(2 / np.pi))
    assert "tried" not in states[0]


def test_a_wrong_network_does_not_bias_a_chain():
    def standard(u):
        return Density(*[-(u**2).sum() / 2] * 3)

    sampler = Metropolis(standard, np.asarray, np.zeros(2), np.eye(2), 0, layout_of("ab"), 1e-3, learn=True)
    wrong = surrogate.normal(np.ones(2), 1.5 * np.eye(2), np.eye(2) / 1.5, 0)
    state = begin(sampler, 0) | {f"surrogate_{name}": part for name, part in wrong._asdict().items()}
    draws = advance(sampler, state, 3000, 1)["a"].reshape(2, -1)
    assert near(draws, 0) and near(draws**2, 1) and diagnose(draws)["ess_bulk"] > 200
