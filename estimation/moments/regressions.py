"""The panel regressions whose coefficients Baker, Bloom and Terry match (appendix B.3)."""

from __future__ import annotations

import numpy as np

from oilrisk.estimation.panel.iv import Regression
from oilrisk.solvers.firms.setting import DISASTERS
from oilrisk.storage.results import Group

LABELS = {
    "measure": ["macro", "micro"],
    "equation": ["first_stage_level", "first_stage_vol", "second_stage"],
    "term": [*DISASTERS, "level", "volatility"],
}
TERMS = dict(zip(LABELS["equation"], [DISASTERS, DISASTERS, ("level", "volatility")], strict=True))
COEFFICIENTS = [(measure, name, term) for measure in LABELS["measure"] for name in TERMS for term in TERMS[name]]


def disaster_regressions(panel: Group) -> Group:
    """Growth on last quarter's standardised level and volatility, instrumented by last quarter's disasters.

    A coefficient is NaN if its equation lacks the term, or if the panel cannot determine it.
    """
    series = {name: values[:, :-1].ravel() for name, (_, values) in panel.variables.items()}
    growth = panel.variables["growth"][1][:, 1:]
    unit, time = np.indices(growth.shape).reshape(2, -1)
    seen = [index for index, name in enumerate(DISASTERS) if series[name].any() and not series[name].all()]
    z = np.column_stack([series[name] for name in DISASTERS]).astype(float)[:, seen]
    table = np.full([len(labels) for labels in LABELS.values()], np.nan)
    x = np.column_stack([series[name] / series[name].std() for name in ("level", *LABELS["measure"])])
    if seen and np.isfinite(x).all():
        both = Regression(growth.ravel(), x, z, unit=unit, time=time)  # So that the effects are taken out once.
        first = both.coefficients()[1]
        for column, coefficients in enumerate(table, 1):
            coefficients[:2, seen] = first[:, [0, column]].T
            if len(seen) > 1:
                coefficients[2, len(DISASTERS) :] = np.linalg.lstsq(both.z @ first[:, [0, column]], both.y)[0]
    return Group({"coefficient": (list(LABELS), table)}, LABELS, {"rows": growth.size})
