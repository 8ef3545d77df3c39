"""Where a model has `min`, `max`, `abs` or `sign` of its variables, which a first-order solution cannot follow.

A root can be one of those in disguise, as in sqrt(x^2). That is told by its slopes on either side, however it is spelt.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.derivatives import jacobian
from oilrisk.models.algebra.graph import Node, parameter, variable
from oilrisk.models.algebra.roots import TOLERANCE, sizes
from oilrisk.models.language.document import dotted
from oilrisk.models.language.scope import leaves
from oilrisk.models.linear_form.model import LinearModel, ahead
from oilrisk.solvers.perturbation.switching.centre import Centre

KINKED = ("min", "max", "abs", "sign")
ROUNDING = 1e-15
NEWTON_STEPS = 8

Values = dict[Node, Any]


@np.errstate(all="ignore")
def check_kinks(model: LinearModel) -> list[str]:
    """A warning of the kinks that the solution ignores. Raises InputError if the steady state is on one.

    Away from its kink such a function equals one of its two branches, and the expansion takes that one for good. On
    the kink there is no slope to take, unless both branches give the equation the same, as in x*abs(x).
    """
    gaps = [left - right for left, right in model.equations]
    if not any(node.op in KINKED or _radicand(node) for node in graph.walk(gaps)):
        return []
    centre, ignored = Centre(model, ()), list[str]()
    points = list(_points(centre))
    moving = {leaf for leaf in leaves(*gaps) if leaf.dates}
    moving |= {leaf for name in centre.perturbed for leaf in (parameter(name), ahead(name))}
    for index, gap in enumerate(gaps):
        key = ("equations", index)
        for kink in graph.walk([gap]):
            base = _radicand(kink)
            along = [leaf for leaf in leaves(base or kink) if leaf in moving] if base or kink.op in KINKED else []
            if not along:
                continue
            if base:
                distinct = {tuple(values[leaf] for leaf in leaves(gap)): values for values in points}.values()
                tried = [(leaf, values) for values in distinct for leaf in along]
                on_it = any(_vanishes(base, at, centre) and _slope_jumps(gap, base, x, at, centre) for x, at in tried)
                if not (on_it or any(_bends(kink, base, leaf, values, centre) for leaf, values in tried)):
                    continue
            else:
                on_it = any(_has_no_slope(gap, kink, along, values, centre) for values in points)
            name = "power" if kink.op == "pow" else kink.op
            if on_it:
                cause = f"its {name} has its kink at the steady state, so there is no first-order solution."
                cure = "Write the branch that you mean, move the steady state off the kink, or use `kind: solve`."
                raise model.document.error(key, f"{cause} {cure}")
            ignored.append(f"the {'kink of the ' * bool(base)}{name} in {dotted(key)} ({model.document.place(key)})")
    if not ignored:
        return []
    effect = "The branch that holds at the steady state is used everywhere, so no floor or ceiling ever binds."
    return [f"a first-order solution ignores {', '.join(dict.fromkeys(ignored))}. {effect} `kind: solve` keeps kinks."]


def _points(centre: Centre) -> Iterator[Values]:
    """The value of every leaf at the steady state, in each regime."""
    model = centre.model
    constants, means, by_regime, _, steady = centre(centre.own_values)
    steady = centre.without_noise(np.r_[constants, means], steady)
    values = dict(zip(map(parameter, model.constants), constants, strict=True))
    values |= {variable(name, lead): x for name, x in zip(model.variables, steady, strict=True) for lead in (-1, 0, 1)}
    values |= dict.fromkeys(map(variable, model.shocks), 0.0)
    for own in np.where(np.isin(list(model.switching), centre.perturbed), means, by_regime):
        switching = zip(model.switching, own, strict=True)
        yield values | {leaf: x for name, x in switching for leaf in (parameter(name), ahead(name))}


def _has_no_slope(gap: Node, kink: Node, along: list[Node], values: Values, centre: Centre) -> bool:
    """Whether a min, max or abs is on its kink, and its branches give the equation different slopes.

    A sign that is on its jump has no slope, whatever it stands in.
    """
    if kink.op == "sign":
        value, terms = graph.evaluate([*kink.args, *sizes(kink.args, centre.origins)], values)
        return bool(abs(value) <= TOLERANCE * terms)
    branches = [kink.args[0], -kink.args[0]] if kink.op == "abs" else list(kink.args)
    first, second, *terms = graph.evaluate([*branches, *sizes(branches, centre.origins)], values)
    if not abs(first - second) <= TOLERANCE * sum(terms):
        return False
    slopes = [slope for one in branches for slope in jacobian(graph.substitute([gap], {kink: one}), along)]
    found, terms_of = np.reshape(graph.evaluate([*slopes, *sizes(slopes, centre.origins)], values), (2, 2, -1))
    return not np.allclose(found[0], found[1], rtol=1e-6, atol=1e-12 * terms_of.sum(axis=0))


def _radicand(node: Node) -> Node | None:
    """What a root is taken of, if that might touch zero without crossing it, as x^2 does."""
    if node.op == "exp":
        base = next((part.args[0] for part in graph.walk([node]) if part.op == "log" and part.dates), None)
    else:
        whole = node.op == "pow" and node.args[1].op == "number" and node.args[1].label.is_integer()
        base = node.args[0] if node.op in ("sqrt", "pow") and not whole else None
    curved = base is not None and any(part.op in ("pow", "mul", "exp") for part in graph.walk([base]))
    return base if curved else None


def _vanishes(base: Node, values: Values, centre: Centre) -> bool:
    value, terms = graph.evaluate([base, *sizes([base], centre.origins)], values)
    return bool(abs(value) <= ROUNDING * terms < np.inf)


def _slope_jumps(function: Node, base: Node, leaf: Node, values: Values, centre: Centre) -> bool:
    """Whether the slopes by `leaf` differ on the two sides of a point where `base` vanishes.

    They are compared as near as rounding allows, and a hundred times as far. Where the function is smooth, their
    difference shrinks with the distance.
    """
    steps = 10.0 ** np.arange(-60, 40)
    either_side = values | {leaf: values[leaf] + np.array([-steps, steps])}
    nodes = [*jacobian([function], [leaf]), base, *sizes([base], centre.origins)]
    slopes, value, terms = (np.broadcast_to(x, (2, len(steps))) for x in graph.evaluate(nodes, either_side))
    clear = np.flatnonzero((value > 1e-10 * terms).all(axis=0) & np.isfinite(slopes).all(axis=0))
    if len(clear) < 3:
        return False
    near, far = abs(slopes[1] - slopes[0])[clear[[0, 2]]]
    return bool(near > max(0.5 * far, 1e-6 * abs(slopes[:, clear[0]]).max()))


def _bends(root: Node, base: Node, leaf: Node, values: Values, centre: Centre) -> bool:
    """Whether a root has a kink somewhere along `leaf`. Newton's method leads there, since its sides are straight."""
    (slope,), start = jacobian([root], [leaf]), values[leaf]
    for _ in range(NEWTON_STEPS):
        if _vanishes(base, values, centre):
            return _slope_jumps(root, base, leaf, values, centre)
        value, rate = graph.evaluate([root, slope], values)
        if not (rate and np.isfinite(moved := values[leaf] - value / rate)):
            break
        values = values | {leaf: 0.0 if abs(moved) < ROUNDING * abs(start) else moved}
    return False
