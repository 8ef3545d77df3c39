"""Newton's step as a graph, with the policies' bounds in it. Each lane picks its own branches, without a jump.

For min(F, x - lower) = 0 the step is that of whichever argument is the smaller, once each is over its own scale. The
choice then depends on no units. With one policy, that is Newton's step for F = 0, cut off at the bound.

Qi and Sun (1993), "A nonsmooth version of Newton's method", Mathematical Programming 58, 353-367.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

from oilrisk.models.algebra.graph import ONE, ZERO, Node, apply, total, variable
from oilrisk.models.global_form.constraints import Limit

FLOOR = 1e-3  # A policy nearer to zero than this share of its scale is measured against that share.
NODE_TOLERANCE = 1e-4  # Of Newton's last step, whose square is about the error left.
FLAT = 1e-6  # A condition that no policy moves is weighed by this share of its own value.
MOST_OF_THE_WAY, ROUNDING = 0.9, 1e-12


def newton_step(
    policies: Sequence[str],
    scales: Sequence[Node],
    jacobian: Sequence[Sequence[Node]],
    gaps: Sequence[Node],
    limits: Sequence[Limit],
) -> list[Node]:
    """The step by which the policies fall, then the residuals, and then their weights.

    `gaps` are each equation's left side less its right, and `jacobian` has a row of derivatives for each.
    """
    conditions = {limit.equation for limit in limits}
    residuals, weights, rows, on_bound = list(gaps), [], [], {}
    for index, (slopes, gap) in enumerate(zip(jacobian, gaps, strict=True)):
        size = total(apply("abs", x) * scale for x, scale in zip(slopes, scales, strict=True))
        weights.append(ONE / (size + apply("abs", gap) * FLAT + 1e-300 if index in conditions else size))
        rows.append([x * weights[-1] for x in (*slopes, gap)])
    for limit in limits:
        if limit.equation is not None:
            index, at = limit.equation, policies.index(limit.policy)
            distance = limit.outward(limit.room) / scales[at]
            held = [*(ONE / scale if j == at else ZERO for j, scale in enumerate(scales)), distance]
            on_bound[limit] = test = limit.outward(distance), limit.outward(rows[index][-1])
            rows[index] = [apply("if_less", *test, *pair) for pair in zip(held, rows[index], strict=True)]
            residuals[index] = apply("if_less", *test, distance / weights[index], residuals[index])
    return [*_within_bounds(eliminate(rows), policies, scales, limits, on_bound), *residuals, *weights]


def _within_bounds(
    steps: list[Node],
    policies: Sequence[str],
    scales: Sequence[Node],
    limits: Sequence[Limit],
    on_bound: dict[Limit, tuple[Node, Node]],
) -> list[Node]:
    """A policy lands exactly on a bound that holds it, and stays short of one that no condition names.

    Where such a bound alone makes the step small, the equations have no solution inside it, and the step is NaN.
    """
    pairs = zip(policies, scales, strict=True)
    small = [apply("max", apply("abs", variable(name)), scale * FLOOR) * NODE_TOLERANCE for name, scale in pairs]
    cut = list(steps)
    for limit in limits:
        at, room = policies.index(limit.policy), limit.room
        wanted = limit.outward(cut[at])
        allowed = apply("min", wanted, room)
        if limit in on_bound:  # A long step may cross the bound. The next one then takes the other branch.
            allowed = apply(
                "if_less", *on_bound[limit], room, apply("if_less", wanted, room + small[at], allowed, wanted)
            )
        else:
            short = apply("min", room * MOST_OF_THE_WAY, room)
            allowed = apply("if_less", room + scales[at] * ROUNDING, wanted, short, allowed)
        cut[at] = limit.outward(allowed)
    if len(on_bound) == len(limits):
        return cut

    def excess(steps: list[Node]) -> Node:
        gaps = [apply("abs", step) - least for step, least in zip(steps, small, strict=True)]
        return reduce(lambda first, second: apply("max", first, second), gaps)

    blocked = apply("min", excess(steps), -excess(cut))
    return [apply("if_less", 0, blocked, math.nan, cut[0]), *cut[1:]]


def eliminate(rows: list[list[Node]]) -> list[Node]:
    """Solve the augmented system by Gaussian elimination. Each lane pivots for itself, without branches."""
    n, inverses = len(rows), []
    for k in range(n):
        for i in range(k + 1, n):
            if rows[i][k] is not ZERO:
                sizes = apply("abs", rows[k][k]), apply("abs", rows[i][k])
                pairs = list(zip(rows[k], rows[i], strict=True))
                rows[k] = [apply("if_less", *sizes, lower, upper) for upper, lower in pairs]
                rows[i] = [apply("if_less", *sizes, upper, lower) for upper, lower in pairs]
        inverses.append(ONE / rows[k][k])
        for i in range(k + 1, n):
            factor = rows[i][k] * inverses[k]
            rows[i] = [x - factor * pivot for x, pivot in zip(rows[i], rows[k], strict=True)]
    solution = [ZERO] * n
    for k in reversed(range(n)):
        solution[k] = (rows[k][n] - total(rows[k][j] * solution[j] for j in range(k + 1, n))) * inverses[k]
    return solution
