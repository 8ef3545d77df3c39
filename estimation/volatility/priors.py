"""The priors of one series' stochastic volatility. The defaults are those of the R package stochvol."""

from __future__ import annotations

import math
from typing import NamedTuple

from pydantic import Field

from oilrisk.models.language.validation import Section
from oilrisk.solvers.numerics.jit import inlined


class MuPrior(Section):
    mean: float = Field(default=0, ge=-1e3, le=1e3)
    sd: float = Field(default=100, ge=1e-6, le=1e12)


class PhiPrior(Section):
    """(phi + 1) / 2 is Beta(a, b)."""

    a: float = Field(default=5, gt=0, le=1e6)
    b: float = Field(default=1.5, gt=0, le=1e6)


class SigmaPrior(Section):
    """sigma^2 is `scale` times chi^2(1) or, with a `shape`, inverse gamma."""

    scale: float = Field(default=1, ge=1e-10, le=1e6)
    shape: float | None = Field(default=None, gt=0, le=1e6)


class Priors(Section):
    mu: MuPrior = Field(default_factory=MuPrior)
    phi: PhiPrior = Field(default_factory=PhiPrior)
    sigma: SigmaPrior = Field(default_factory=SigmaPrior)

    def numbers(self) -> Prior:
        mu, phi, sigma = self.mu, self.phi, self.sigma
        return Prior(*map(float, [mu.mean, mu.sd**-2, phi.a, phi.b, sigma.scale, sigma.shape or 0]))


class NuPrior(Section):
    """nu - 2 is exponential."""

    rate: float = Field(default=0.1, ge=1e-4, le=100)


class RhoPrior(Section):
    """(rho + 1) / 2 is Beta(a, b)."""

    a: float = Field(default=4, gt=0, le=1e6)
    b: float = Field(default=4, gt=0, le=1e6)


class BetaPrior(Section):
    """Each coefficient is normal. Without an `sd` it is as good as flat, whatever the data's units."""

    mean: float = 0
    sd: float | None = Field(default=None, ge=1e-100, le=1e100)


class AllPriors(Priors):
    nu: NuPrior = Field(default_factory=NuPrior)
    rho: RhoPrior = Field(default_factory=RhoPrior)
    beta: BetaPrior = Field(default_factory=BetaPrior)


class Prior(NamedTuple):
    """Those of mu, phi and sigma, for the kernels."""

    mean: float
    precision: float
    a: float
    b: float
    scale: float
    shape: float


@inlined
def log_prior_of_sigma(sigma: float, prior: Prior) -> float:
    if prior.shape:
        return -(2 * prior.shape + 1) * math.log(sigma) - prior.scale / sigma**2
    return -(sigma**2) / (2 * prior.scale)


@inlined
def log_prior_of_process(phi: float, sigma: float, prior: Prior) -> float:
    """The density of (atanh phi, log sigma), which have no bounds."""
    return prior.a * math.log1p(phi) + prior.b * math.log1p(-phi) + log_prior_of_sigma(sigma, prior) + math.log(sigma)
