"""The shipped models, written out again in plain NumPy from their papers' equations. Nothing here reads a model file.

Each function takes parameters that replace its own, and `at(name, centre)`, which gives a random value near `centre`.
A name that ends in ' is next period's, and has a value for each of a few equally likely outcomes; one that ends in ` is
last period's. It returns what the model should make of those values: definitions and next states by name, and each
equation's left side less its right under "residuals".
"""

from types import SimpleNamespace

import numpy as np
from numpy import exp, log

from oilrisk.models.algebra.capped import capped_log_mean  # It has tests of its own.

E = np.mean


def growth(at):
    beta, gamma, alpha, delta = 0.99, 2, 0.33, 0.025
    k, i = at("k", 28), at("i", 0.7)
    k1, y = (1 - delta) * k + i, exp(at("z", 0) - at("v", 0.5) / 10) * k**alpha
    y1 = exp(at("z'", 0) - at("v'", 0.5) / 10) * k1**alpha
    euler = 1 - beta * E(((y - i) / (y1 - at("i'", 0.7))) ** gamma * (1 - delta + alpha * y1 / k1))
    return {
        "residuals": [euler],
        "k'": k1,
        "y": y,
        "c": y - i,
        "z": [0.95, 0.01, 0, 0],
        "v": [[0.99, 0.01], [0.5, 0.5]],
    }


def one_country(at, **changes):
    """Kilian, Plante and Richter (2024), appendix D."""
    values = {"beta": 0.997, "gamma": 10, "psi": 2, "nbar": 1 / 3, "delta": 0.025, "xi": 0.4, "sigma": 0.1, "nu": 3.3}
    values |= {"oil_share": 0.045, "leverage": 0.9, "gbar": 1.004, "sigma_g": 0.009, "kappa1": 0, "kappa2": 0.05}
    values |= {"omega": 0.025, "inventory": 0.33, "rho_e": 0.8, "sigma_e": 0.017, "zeta_e": 0.05, "build_up": 1}
    values |= {"q_e": 0.67, "p_e": 0.02, "rho_pe": 0.9, "sigma_pe": 1.4}
    values |= {"zeta_g": 0.018, "q_g": 0.9, "p_g": 0.005, "rho_pg": 0.8, "sigma_pg": 1.2}
    p = SimpleNamespace(**values | changes)
    often_e, often_g = p.p_e / (1 + p.p_e - p.q_e), p.p_g / (1 + p.p_g - p.q_g)

    # Output and the oil price are one in the steady state without disasters, and capital costs one.
    g0 = p.gbar * exp(p.zeta_g * often_g)
    rate, ik, alpha, power = g0 ** (1 / p.psi) / p.beta, g0 - 1 + p.delta, p.oil_share / p.xi, 1 - 1 / p.sigma
    k0, s0, a2 = (p.xi - p.oil_share) / (rate - 1 + p.delta), p.inventory * p.oil_share, ik ** (1 / p.nu)
    a1, pi = ik - a2 / (1 - 1 / p.nu) * ik ** (1 - 1 / p.nu), (rate - 1 + p.omega) * s0**3
    chi = 1 / (1 + (1 - p.xi) * (1 / p.nbar - 1) / (1 - ik * k0))
    supply0 = p.oil_share + (g0 - 1 + p.omega) * s0 + pi / (2 * s0**2)

    def period(date, k, s, eps):
        n, o, vg, ve = at(f"n{date}", p.nbar), at(f"o{date}", p.oil_share), at(f"vg{date}", 0.5), at(f"ve{date}", 0.5)
        capital, oil = (1 - alpha) * (k / k0) ** power, alpha * (o / p.oil_share) ** power
        y = (n / p.nbar) ** (1 - p.xi) * (capital + oil) ** (p.xi / power)
        w, po, rk = (1 - p.xi) * y / n, p.xi * oil / (capital + oil) * y / o, p.xi * capital / (capital + oil) * y / k
        c = chi * w * (1 - n) / (1 - chi)
        i, u = y - c, c**chi * (1 - n) ** (1 - chi)
        e = at(f"le{date}", 0) - p.build_up * p.zeta_e * often_e / (1 - p.rho_e) - (1 - p.build_up) * p.zeta_e * ve
        os, pk, installed = supply0 * exp(e) / eps, (i / k) ** (1 / p.nu) / a2, a2 * (i / k) ** (1 - 1 / p.nu)
        k_end, s_end = (1 - p.delta + a1 + installed / (1 - 1 / p.nu)) * k, (1 - p.omega) * s + os - o - pi / (2 * s**2)
        payoff = exp(-p.zeta_g * vg) * (rk + (1 - p.delta + a1 + installed / (p.nu - 1)) * pk)
        p_growth, p_oil, gdp = exp(at(f"lpg{date}", -3)), exp(at(f"lpe{date}", -3)), y - o + os
        disaster = vg * p.q_g + (1 - vg) * p_growth
        debt = p.leverage * (k_end * (1 - disaster + disaster * exp(-p.zeta_g)) + s_end)
        J, pe, r = at(f"J{date}", 0.9), at(f"pe{date}", 3), at(f"r{date}", rate)
        return SimpleNamespace(**locals())

    eps = at("eps", 1)
    now = period("", at("k", k0), at("s", s0), eps)
    g = exp(log(p.gbar) + p.sigma_g * at("eg'", 0) - p.zeta_g * (at("vg'", 0.5) - often_g))
    k, s = exp(-p.zeta_g * at("vg'", 0.5)) * now.k_end / g, now.s_end / g
    then = period("'", k, s, eps := g / (g0 ** (1 - p.kappa1) * g**p.kappa1 * eps**p.kappa2) * eps)
    z, theta = E((g * then.J) ** (1 - p.gamma)) ** (1 / (1 - p.gamma)), 1 - 1 / p.psi
    x = p.beta / g**p.gamma * (then.u / now.u) ** theta * now.c / then.c * (then.J / z) ** (1 / p.psi - p.gamma)
    dividend = p.xi * then.y - then.i - (now.debt / g - then.debt / then.r)
    residuals = [
        1 - E(x * then.payoff / now.pk),
        1 - E(x * (1 - p.omega + pi / s**3) * then.po / now.po),
        now.J - ((1 - p.beta) * now.u**theta + p.beta * z**theta) ** (1 / theta),
        1 - E(x) * now.r,
        1 - E(x * g * (then.pe + dividend) / now.pe),
    ]
    found = {name: getattr(now, name) for name in ("y", "po", "c", "i", "os", "gdp", "s_end", "p_oil", "p_growth")}
    found |= {"vg": [[1 - now.p_growth, now.p_growth], [1 - p.q_g, p.q_g]], "residuals": residuals}
    found |= {"ve": [[1 - now.p_oil, now.p_oil], [1 - p.q_e, p.q_e]], "k'": k, "s'": s, "eps'": eps}
    found["le"] = [p.rho_e, p.sigma_e, 0, E(-p.build_up * p.zeta_e * (then.ve - often_e))]
    found["lpg"] = [p.rho_pg, p.sigma_pg, capped_log_mean(p.p_g, p.rho_pg, p.sigma_pg, log(1e-5), log(0.8)), 0]
    found["lpe"] = [p.rho_pe, p.sigma_pe, capped_log_mean(p.p_e, p.rho_pe, p.sigma_pe, log(1e-5), 0), 0]
    return found


def two_country(at, lasting=0, floor1=0):
    """Our reconstruction of Kilian, Plante and Richter (2026). Countries are along the last axis."""
    beta, gamma, psi, nbar, sigma, theta, delta, nu, omega = 0.995, 10, 2, 1 / 3, 0.17, 1.5, 0.025, 3.3, 0.05
    retail, gdp, power, wanted = 2.4, np.array([1, 0.81 / 0.19]), 1 - 1 / sigma, 1 / beta - 1 + omega
    o0 = 0.037 / 2 * np.array([1, 1 / 0.32])
    used = o0 + o0 / retail
    s0 = np.array([0.62, 0.5]) * used
    pi, lost = wanted * s0**3, (omega + wanted / 2) * s0
    os0 = np.array([0.55 * used[0], (used + lost).sum() - 0.55 * used[0]])
    y0, zeta = gdp + o0 - os0, -log(1 - 0.15 * os0.sum() / os0[1])
    xi = 1 - np.array([0.6, 0.55]) * gdp / y0
    alpha, k0 = o0 / (xi * y0), (xi * y0 - o0) / (1 / beta - 1 + delta)
    c0 = gdp - delta * k0 - lost
    ah, chi = o0 / c0, c0 / (c0 + (1 - xi) * y0 * (1 - nbar) / nbar)
    exports = 0.03 * (c0 - o0)[0] + 0.28 * delta * k0[0] + (used + lost - os0)[0]
    ac = np.array([0.03, exports * 0.22 / 1.22 / (c0 - o0)[1]])
    ai = np.array([0.28, exports / 1.22 / (delta * k0[1])])
    np.testing.assert_allclose(
        [*k0, *chi, ai[1], zeta], [12.842092, 60.625644, 0.360916, 0.36917, 0.06637, 0.188783], 1e-5
    )

    def pair(first, second):
        return np.stack(np.broadcast_arrays(first, second), axis=-1)

    def both(name, date, centres):
        return pair(*(at(f"{name}{j + 1}{date}", centre) for j, centre in enumerate(np.broadcast_to(centres, 2))))

    def period(date, k, s):
        n, o, J = both("n", date, nbar), both("o", date, o0), both("J", date, 1)
        capital, oil = (1 - alpha) * (k / k0) ** power, alpha * (o / o0) ** power
        y = y0 * exp(both("a", date, 0)) * (n / nbar) ** (1 - xi) * (capital + oil) ** (xi / power)
        mpo, mpk = xi * oil / (capital + oil) * y / o, xi * capital / (capital + oil) * y / k
        po = mpo[..., :1]
        price = po / mpo
        Pn, Pi = (
            ((1 - a) * price ** (1 - theta) + a * price[..., ::-1] ** (1 - theta)) ** (1 / (1 - theta))
            for a in (ac, ai)
        )
        pg = (po + (retail - 1) * price) / retail
        Pc = ((1 - ah) * Pn ** (1 - sigma) + ah * pg ** (1 - sigma)) ** (1 / (1 - sigma))
        c = chi / (1 - chi) * (1 - xi) * price * y / n * (1 - n) / Pc
        oh, cn = ah * (pg / Pc) ** -sigma * c / retail, (1 - ah) * (Pn / Pc) ** -sigma * c
        u = (c / c0) ** chi * ((1 - n) / (1 - nbar)) ** (1 - chi)

        def spare(i):
            home = (1 - ac) * (price / Pn) ** -theta * cn + (1 - ai) * (price / Pi) ** -theta * i + (retail - 1) * oh
            imports = ac * (price[..., ::-1] / Pn) ** -theta * cn + ai * (price[..., ::-1] / Pi) ** -theta * i
            return y - home - imports[..., ::-1]

        i1 = at(f"i1{date}", delta * k0[0])
        at_zero, at_one = (spare(pair(i1, i2))[..., 1] for i2 in (0, 1))
        i = pair(i1, at_zero / (at_zero - at_one))
        os = os0 * pair(1, exp(at(f"ao{date}", 0) - (1 - lasting) * zeta * at(f"v{date}", 0.5)))
        installed, pk = delta ** (1 / nu) * (i / k) ** (1 - 1 / nu), Pi * (i / k / delta) ** (1 / nu)
        kept, marginal_utility = 1 - delta + delta / (1 - nu), u ** (1 - 1 / psi) / (Pc * c)
        k_next, payoff = (kept + installed / (1 - 1 / nu)) * k, price * mpk + pk * (kept + installed / (nu - 1))
        s_next = (1 - omega) * s - pi / (2 * s**2) + os - o + (price * y - Pc * c - Pi * i) / po
        return SimpleNamespace(**locals())

    now = period("", both("k", "", k0), both("s", "", s0))
    then = period("'", now.k_next, now.s_next)
    z = E(then.J ** (1 - gamma), axis=0) ** (1 / (1 - gamma))
    x = beta * then.marginal_utility / now.marginal_utility * (then.J / z) ** (1 / psi - gamma)
    utility = now.J - ((1 - beta) * now.u ** (1 - 1 / psi) + beta * z ** (1 - 1 / psi)) ** (1 / (1 - 1 / psi))
    storage = now.po - E(x * then.po * (1 - omega + pi / now.s_next**3), axis=0)
    storage = [*(storage - both("mu", "", 0)), *(now.s_next - floor1 * s0)] if floor1 else storage
    found = {"residuals": [now.spare(now.i)[0], *utility, *(now.pk - E(x * then.payoff, axis=0)), *storage]}
    for name, values in {"k{}'": now.k_next, "s{}'": now.s_next, "y{}": now.y, "gdp{}": now.y - now.o + now.os}.items():
        found |= {name.format(j + 1): value for j, value in enumerate(values)}
    found |= {"po": now.po[0], "tau": now.price[1], "a1": [0.95, 0.005, 0, 0], "a2": [0.95, 0.005, 0, 0]}
    return found | {"ao": [0.8, 0.012, 0, E(-lasting * zeta * at("v'", 0.5))], "v": [[0.99, 0.01], [1 / 3, 2 / 3]]}


def oil_switching(at, regime=(0, 0, 0), g_aik=0):
    """Bjørnland, Larsen and Maih (2018), equations 1 to 36, with the corrections on the paper's page."""
    beta, sigma, chi, frisch, v, eps, alpha, varrho, delta = 1 / 1.002, 1.5, 0.6, 2, 6, 6, 0.33, 0.1, 0.025
    phi, xi, omega, gamma, growth, pi_bar = 3, 100, 50, 0.3, exp(0.0035), exp(0.009)
    calm, low, dovish = regime
    sd = {"a": 1.5, "aik": 4, "g": 4, "kappa": 20, "pi": 6, "z": 4}
    sd = {name: size / (1 + calm) for name, size in sd.items()} | {"r": [0.4, 0.15][calm], "o": [25, 7][low], "W": 0.5}
    e = SimpleNamespace(**{name: size / 100 * at(f"e_{name}", 0) for name, size in sd.items()})

    # Its section C: the steady state, with hours of a third and an oil price of one.
    both, cost = growth * exp(g_aik), (eps - 1) / eps
    per_k = (both / beta - 1 + delta) / (alpha * (1 - varrho) * both * cost)
    k_bar = (both ** ((1 - varrho) * alpha) * (alpha * varrho * cost * per_k) ** (-varrho * alpha) * per_k) ** (
        -1 / (1 - alpha)
    ) / 3
    y_bar, r_bar = per_k * k_bar, growth * pi_bar / beta
    c_bar = (0.8 - alpha * varrho * cost) * y_bar - (1 - (1 - delta) / both) * k_bar
    kappa_bar = (v - 1) / v * 3 * (1 - alpha) * cost * y_bar * (c_bar * (1 - chi / growth)) ** -sigma * 3**frisch

    class Dated:
        def __init__(self, date):
            self.date = date

        def __getattr__(self, name):
            return at(name.rstrip("_") + self.date, 2 if name == "c" and self.date != "`" else 1)

    x, old, older, new = map(Dated, ["", "`", "``", "'"])
    rise, next_rise, used = x.mu_ac * x.i_k / old.i_k, new.mu_ac * new.i_k / x.i_k, old.k / (x.mu_ac * x.mu_aik)
    discount = beta * new.lambda_ / (x.lambda_ * new.mu_ac)
    rule = r_bar * (x.y / y_bar) ** 0.1 * (x.pi / pi_bar) ** [2, 1.2][dovish]
    prices = eps / (eps - 1) * x.psi - exp(e.pi) - omega / (eps - 1) * x.pi * (x.pi - x.index)
    prices += E(omega / (eps - 1) * x.m * new.mu_ac * new.y / x.y * new.pi**2 * (new.pi - new.index))
    wages = (
        v / (v - 1) * x.z * x.kappa * x.n**frisch / (x.w * x.lambda_) - 1 - xi / (v - 1) * x.pi_w * (x.pi_w - x.index_w)
    )
    wages += E(discount / new.pi * xi / (v - 1) * new.n / x.n * new.pi_w**2 * (new.pi_w - new.index_w))
    investment = 1 - x.q_k * (1 - phi / 2 * (rise - growth) ** 2) + x.q_k * phi * (rise - growth) * rise
    investment -= E(phi * discount * new.q_k * (next_rise - growth) * next_rise**2)
    pairs = [[one.world, log(one.p_o)] for one in (x, old, older)]
    A0, A1, A2 = [[1, 0], [-0.3821, 1]], [[0.5833, 0.0019], [3.073, 1.295]], [[-0.0027, -0.003], [-2.938, -0.3083]]
    residuals = [
        x.kappa - old.kappa**0.7 * kappa_bar**0.3 * exp(e.kappa),
        log(x.z) - 0.7 * log(old.z) - e.z,
        x.c + x.i_k + old.d * old.r / (x.mu_ac * x.pi) + x.tax + x.f - x.w * x.n - x.r_k * used - x.d - x.div,
        x.k - (1 - delta) * used - (1 - phi / 2 * (rise - growth) ** 2) * x.i_k,
        x.mu_aik - exp(g_aik + e.aik),
        x.z * (x.c - chi * old.c / x.mu_ac) ** -sigma - x.lambda_,
        x.m - E(discount / new.pi),
        x.m - 1 / x.r,
        x.q_k - E(discount / new.mu_aik * (new.r_k + new.q_k * (1 - delta))),
        investment,
        x.f - xi / 2 * x.w * x.n * (x.pi_w - x.index_w) ** 2,
        x.pi_w - x.mu_ac * x.pi * x.w / old.w,
        x.index_w - old.pi_w**gamma * (growth * pi_bar) ** (1 - gamma),
        x.index - old.pi**gamma * pi_bar ** (1 - gamma),
        x.y - used ** (alpha * (1 - varrho)) * x.o ** (alpha * varrho) * x.n ** (1 - alpha),
        x.mu_a - growth ** (1 - alpha) * exp(e.a - alpha * g_aik),
        x.p_o - alpha * varrho * x.psi * x.y / x.o,
        x.r_k - alpha * (1 - varrho) * x.mu_ac * x.mu_aik * x.psi * x.y / old.k,
        x.w - (1 - alpha) * x.psi * x.y / x.n,
        prices,
        x.r - old.r**0.75 * rule**0.25 * exp(e.r),
        x.g - old.g**0.9 * (0.2 * y_bar) ** 0.1 * exp(e.g),
        x.g - x.tax,
        x.d,
        x.div - (x.y - x.w * x.n - x.r_k * used - x.p_o * x.o + x.f),
        x.mu_ac - x.mu_a ** (1 / (1 - alpha)) * x.mu_aik ** (alpha / (1 - alpha)),
        wages,
        x.interest_rate - 400 * (x.r - 1),
        x.world_growth - 0.7 - 100 * x.world,
        x.gdp_growth - 100 * (log(x.mu_ac) + log(x.y / old.y)),
        x.investment_growth - 100 * (log(x.mu_ac) + log(x.i_k / old.i_k)),
        x.consumption_growth - 100 * (log(x.mu_ac) + log(x.c / old.c)),
        x.wage_inflation - 100 * log(x.pi_w),
        x.inflation - 100 * log(x.pi),
        x.oil_inflation - 100 * (log(x.pi) - log(x.mu_aik) + log(x.p_o / old.p_o)),
        x.real_wage_growth - x.wage_inflation + x.inflation,
        *(np.dot(A0, pairs[0]) - np.dot(A1, pairs[1]) - np.dot(A2, pairs[2]) - [e.W, e.o]),
    ]
    chains = {"macro": [[0.9, 0.1], [0.05, 0.95]], "oil": [[0.85, 0.15], [0.05, 0.95]]}
    return chains | {"policy": [[0.95, 0.05], [0.05, 0.95]], "residuals": residuals}


def fisher(at, regime=(0,)):
    """Foerster, Rubio-Ramírez, Waggoner and Zha (2016)."""
    phi, sigma = [(1.25, 0.1), (0.96, 0.6)][regime[0]]
    residual = phi * at("pi", 0) + sigma * at("e", 0) - E(at("pi'", 0))
    return {"residuals": [residual], "policy": [[0.95, 0.05], [0.15, 0.85]]}
