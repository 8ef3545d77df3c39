"""The panel regressions whose coefficients Baker, Bloom and Terry match (appendix B.3)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from oilrisk.estimation.panel.iv import Regression
from oilrisk.estimation.panel.iv_results import Rows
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


def observed_coefficients(panels: Mapping[str, tuple[Rows, np.ndarray]]) -> tuple[list[tuple], np.ndarray, np.ndarray]:
    """The same coefficients in data: their labels, values and joint covariance, clustered by unit.

    Each measure has its rows and the names of its units. The columns are growth, level, volatility, the four DISASTERS
    and any controls. Level and volatility are standardised over those rows, as in the model.
    """
    values, parts = [], []
    everyone = np.unique(np.concatenate([names for _, names in panels.values()]))
    for rows, names in panels.values():
        y, x, z, controls = np.split(rows.values, [1, 3, 3 + len(DISASTERS)], axis=1)
        regression = Regression(y[:, 0], x / x.std(axis=0), z, unit=rows.unit, time=rows.time, controls=controls)
        (second, first), (second_parts, first_parts) = regression.coefficients(), regression.influence()
        values.append(np.r_[first.T.ravel(), second])
        parts.append(np.zeros((len(everyone), len(values[-1]))))
        clusters = np.searchsorted(everyone, names[np.unique(rows.unit)])
        parts[-1][clusters] = np.hstack([first_parts[..., 0], first_parts[..., 1], second_parts])
    labels = [(measure, name, term) for measure in panels for name in TERMS for term in TERMS[name]]
    return labels, np.concatenate(values), np.hstack(parts).T @ np.hstack(parts)
