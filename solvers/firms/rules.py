"""A stored solution of the firm model, laid out for simulation."""

from __future__ import annotations

import numpy as np

from oilrisk.cluster.pool import Site
from oilrisk.solvers.firms.bellman import Technology
from oilrisk.solvers.firms.setting import Setting
from oilrisk.storage.results import StoredGroup

# All that a firm needs in a quarter lies in one cache line. `choice` is next quarter's position among k and n.
RULE = np.dtype([("choice", "i4"), ("output", "f4"), ("log_value", "f4"), ("log_price", "f4")])


def load_rules(site: Site, setting: Setting, solution: StoredGroup) -> np.ndarray:
    """The rules as (A, S, z, k and n). A firm's price is its value after the dividend."""
    if "rules" not in site.scratch:
        axes, output = setting.axes, Technology.of(setting).output
        rules = np.empty(setting.shape, RULE)
        for index, part in enumerate(rules):
            k, n = (np.searchsorted(axes[x], solution.read(f"{x}_next", {"A": index}) * (1 - 1e-9)) for x in "kn")
            value, dividend = (solution.read(name, {"A": index}) for name in ("value", "dividend"))
            part["choice"] = k * len(axes["n"]) + n
            part["output"] = axes["A"][index] * axes["z"][:, None, None] * output[np.arange(len(output))[:, None], n]
            with np.errstate(all="ignore"):
                part["log_value"], part["log_price"] = np.log(value), np.log(value - dividend)
        site.scratch["rules"] = rules.reshape(*setting.shape[:3], -1)
    return np.asarray(site.scratch["rules"])


def first_state(setting: Setting) -> tuple[int, int]:
    """Where firms begin the burn-in: the middle z, and the position nearest to the frictionless k and n."""
    k, n = (int(abs(np.log(setting.axes[name] / level)).argmin()) for name, level in setting.frictionless.items())
    return setting.grid.z.points // 2, k * setting.grid.n.points + n
