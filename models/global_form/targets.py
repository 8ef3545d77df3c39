"""Parameters that are calibrated: each is whatever makes its target hold in the steady state."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.graph import Node, parameter, variable
from oilrisk.models.global_form.model import Model
from oilrisk.models.global_form.steady_state import Conditions, starting_points
from oilrisk.models.language.scope import leaves


def meet_targets(
    model: Model, known: Mapping[Node, float], means: Mapping[Node, Node], fixed: Collection[str]
) -> tuple[dict[str, float], dict[str, float]]:
    """The calibrated parameters that are not `fixed`, and the steady state that goes with them.

    They are solved for together, from the values that are `known`. `means` has each exogenous variable's steady state
    in terms of the parameters.
    """
    free, names = [name for name in model.targets if name not in fixed], [*model.endogenous, *model.policies]
    meanings = {parameter(name): parameter(name) for name in free}
    for name, node in model.parameters.items():
        if name not in (*free, *fixed) and not meanings.keys().isdisjoint(leaves(node)):
            if any(part.op == "capped_log_mean" for part in graph.walk([node])):
                raise model.document.error(("parameters", name), "this cannot depend on a calibrated parameter.")
            meanings[parameter(name)] = graph.substitute([node], meanings)[0]
    meanings |= dict(zip(means, graph.substitute(list(means.values()), meanings), strict=True))
    conditions = Conditions(model, [*map(variable, names), *map(parameter, free)], known, free, meanings)
    faults = []
    for point in _starts(model, known, names):
        found = conditions.solve(np.r_[point, [known[parameter(name)] for name in free]])
        faults.append(conditions.fault(found) or conditions.trespass(found, {}))
        if not faults[-1]:
            _require_pinned(conditions, found, free)
            values = dict(zip([*names, *free], found.tolist(), strict=True))
            return {name: values[name] for name in free}, {name: values[name] for name in names}
    cure = "A target may be out of its parameter's reach, or need a closer value under `parameters` to start from."
    cause = f"no values of {', '.join(free)} were found that meet the targets. At the best point {faults[0]}."
    raise model.document.error(("calibrate",), f"{cause} {cure}")


def _starts(model: Model, known: Mapping[Node, float], names: list[str]) -> Iterator[np.ndarray]:
    """Each starting point and then, only if that has failed, the steady state near it at the starting parameters."""
    uncalibrated = Conditions(model, list(map(variable, names)), known)
    for start in starting_points(model, known, {}):
        yield start
        yield uncalibrated.solve(start)


def _require_pinned(conditions: Conditions, point: np.ndarray, free: list[str]) -> None:
    """Refuse a parameter that can move while every condition still holds."""
    slopes = conditions.derivatives(point) * np.where(point, abs(point), 1)
    slopes /= np.maximum(abs(slopes).max(axis=1, keepdims=True), 1e-300)
    _, singular, directions = np.linalg.svd(slopes)
    loose = abs(directions[singular < 1e-11 * singular[0], -len(free) :]).max(axis=0, initial=0)
    for at in np.flatnonzero(loose > 1e-3)[:1]:
        cause = f"the targets do not determine '{free[at]}': they hold at other values of it too."
        raise conditions.model.document.error(("calibrate", free[at]), cause)
