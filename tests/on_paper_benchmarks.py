"""The shipped models with constraints and asset prices, in plain NumPy. `on_paper` explains the conventions.

A complementarity condition's residual is its left side less its right, and "limits" has the policies' bounds.
"""

import numpy as np
from numpy import exp, log, sqrt

E = np.mean


def storage(at):
    def market(date, stocks):
        available = 0.98 * stocks + exp(at(f"z{date}", 0))
        return available, (available - at(f"x{date}", 0.1)) ** -5

    (available, price), later = market("", at("s", 0.1)), market("'", at("x", 0.1))[1]
    found = {"residuals": [price - 0.98 / 1.02 * E(later)], "limits": [0, available]}
    return found | {"s'": at("x", 0.1), "z": [0.5, 0.05, 0, 0]}


def irreversible(at):
    k, i = at("k", 3.5), at("i", 0.35)
    k1, a1 = 0.9 * k + i, exp(at("z'", 0))
    c, c1 = exp(at("z", 0)) * k**0.33 - i, a1 * k1**0.33 - at("i'", 0.35)
    euler = c**-2 - at("mu", 0.1) - 0.96 * E(c1**-2 * (0.9 + 0.33 * a1 * k1**-0.67) - 0.9 * at("mu'", 0.1))
    floor = 0.0975 * (0.33 / (1 / 0.96 - 0.9)) ** (1 / 0.67)
    return {"residuals": [euler, i - floor], "limits": [0], "k'": k1, "z": [0.9, 0.013, 0, 0]}


def borrowing_limit(at):
    saving = at("saving", 1)
    c, c1 = 1.02 * at("a", 1) + exp(at("z", 0)) - saving, 1.02 * saving + exp(at("z'", 0)) - at("saving'", 1)
    return {"residuals": [c**-2 - 0.96 * 1.02 * E(c1**-2)], "limits": [-0.3], "a'": saving, "z": [0.9, 0.1, 0, 0]}


def sudden_stops(at, planner=0):
    eta, omega, kappa, bonds = 1 / 0.83 - 1, 0.307, 0.3235, at("bonds", -0.9)

    def period(date, b, row, yT, yN):
        at(f"endowments{date}", row)
        cT = yT + 1.04 * b - at(f"bonds{date}", -0.9)
        c, value = (omega * cT**-eta + (1 - omega) * yN**-eta) ** (-1 / eta), (1 / omega - 1) * cT * (cT / yN) ** eta
        return omega / c**2 * (c / cT) ** (1 + eta) + planner * at(f"mu{date}", 0.02) * kappa * (
            1 + eta
        ) * value / cT, yT + value

    (lam, gdp), (later, _) = period("", at("b", -0.9), 5, 0.9653, 0.9582), period("'", bonds, 2, 1.0347, 0.975)
    return {"residuals": [lam - 0.906 * 1.04 * E(later) - at("mu", 0.02), bonds + kappa * gdp], "b'": bonds}


def lower_bound(at):
    def period(date, habit):
        c, p, z = at(f"c{date}", 0.33), at(f"p{date}", 1), at(f"z{date}", 1)
        return c, p, z, c - 0.8 * habit / z, c / (1 - 50 * (p - 1) ** 2)

    c, p, z, lam, y = period("", at("c_lag", 0.33))
    _, p1, z1, lam1, y1 = period("'", c)
    target = 1.0034 * 1.0053 / 0.9949 / 1.0058 * p**2 * sqrt(z * c / 1.0034 / at("c_lag", 0.33))
    notional, i, m = at("in_lag", 1) ** 0.8 * target**0.2 * exp(at("e", 0)), at("i", 1), 0.9949 * lam / lam1
    bonds = 1 - E(m * at("s", 1) * i / (z1 * p1 * 1.0053))
    prices = 100 * (p - 1) * p + 5 - 6 * 20 * y ** (1 / 3) * lam - 100 * E(m * (p1 - 1) * p1 * y1 / y)
    found = {"residuals": [bonds, prices, i - notional], "c_lag'": c, "in_lag'": notional, "limits": [1]}
    found |= {"inflation": 400 * log(1.0053 * p), "rate": 400 * log(i)}
    return found | {"s": [0.8, 0.005, 1.0058, 0], "z": [0, 0.005, 1.0034, 0], "e": [0, 0.002, 0, 0]}


def wealth_share(at):
    def consumption(date, w, d, share):
        ps, pb = at(f"ps{date}", 2.5), at(f"pb{date}", 0.92)
        return w * (ps + d) + (1 - d) * share - ps * at(f"stock{date}", 0.5) - pb * at(f"bond{date}", 0.01)

    at("shocks", 0), at("shocks'", 3)
    stock, bond, payoff = at("stock", 0.5), at("bond", 0.01), 1.047 * (at("ps'", 2.5) + 0.156)
    w1 = (stock * payoff + bond) / payoff
    c, c1 = consumption("", at("w", 0.5), 0.14, 0.38), consumption("'", w1, 0.156, 0.62)
    m = [0.95 * (1.047 * growth) ** -1.5 for growth in (c1 / c, (1 - c1) / (1 - c))]
    stocks = [1 - E(m[j] * payoff) / at("ps", 2.5) - at(f"ms{j + 1}", 0) for j in (0, 1)]
    bonds = [1 - E(m[j]) / at("pb", 0.92) - at(f"mb{j + 1}", 0) for j in (0, 1)]
    return {"residuals": [*stocks, *bonds, stock, 1 - stock, bond + 0.05, 0.05 - bond], "w'": w1}


def disaster_risk(at):
    """Here the disaster is an outcome of its own, in which all that trends is 57% of what it would have been."""

    def period(date, k):
        n = at(f"n{date}", 0.28)
        y = k**0.34 * n**0.66
        c = 0.3 / 0.7 * 0.66 * y / n * (1 - n)
        return y, c, c**0.3 * (1 - n) ** 0.7

    k, p, growth = at("k", 12), exp(at("lp", -5)), exp(0.0025 + 0.01 * at("e'", 0))
    y, c, u = period("", k)
    k1 = (0.98 * k + y - c) / growth
    (y1, c1, u1), trend, kept = period("'", k1), growth * np.array([[1], [0.57]]), np.array([[1], [0.57]])

    def expected(x):
        return E(x, axis=1) @ [1 - p, p]

    value = trend**0.3 * at("v'", 0.7)
    ce = expected(value**-5) ** (-1 / 5)
    m = 0.994 * sqrt(trend**0.3 * u1 / u) * c / (trend * c1) * (value / ce) ** -5.5
    residuals = [
        sqrt(at("v", 0.7)) - 0.006 * sqrt(u) - 0.994 * sqrt(ce),
        1 - expected(m * kept * (0.98 + 0.34 * y1 / k1)),
    ]
    found = {"residuals": residuals, "k'": k1, "safe_rate": 400 * (1 / expected(m) - 1)}
    return found | {"lp": [0.92, sqrt(1 - 0.92**2), log(0.00425) - 0.5, 0]}


def habit(at, surplus=-1):
    g, sigma, phi = 0.0189 / 12, 0.015 / sqrt(12), 0.87 ** (1 / 12)
    mean, s, v, shock = sigma * sqrt(2 / (1 - phi)), at("s", surplus), at("v", 5), sigma * at("e'", 0.5)
    s1 = phi * s + (sqrt(1 - 2 * s) / mean - 1 if s < (1 - mean**2) / 2 else 0) * shock
    m = exp(2 * g - (1 - phi) - 0.0094 / 12) * (exp(s1 - s) * exp(g + shock)) ** -2
    return {"residuals": [1 - E(m * exp(g + shock) * (1 + exp(at("v'", 5))) / exp(v))], "s'": s1, "pd": exp(v) / 12}


def long_run_risk(at):
    growth = exp(0.0015 + at("x", 0.001) + sqrt(v := at("v", 6e-5)) * at("eta'", 0.5))
    gross = (1 + exp(at("z'", 6))) / exp(at("z", 6)) * growth
    found = {"residuals": [1 - E(0.998**-27 * growth**18 * gross**-27)]}
    return found | {"x": [0.979, 0.044 * sqrt(v), 0, 0], "v": [0.987, 2.3e-6, 0.0078**2, 0]}
