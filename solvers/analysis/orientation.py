"""Notice a complementarity condition whose sides are the wrong way round.

In `left >= right perp x`, left - right should rise with x: it is what raising x costs, less what that brings. Otherwise
x leaves its bound just when it should stay there. That problem may have a solution too, but not the one that was meant.
The slope is that with the other equations holding, so it is one over an entry of the Jacobian's inverse.
"""

from __future__ import annotations

import numpy as np

from oilrisk.models.language.document import dotted
from oilrisk.solvers.economy.solution import Solution

NUDGE = 1e-6
MOSTLY = 0.9


def reversed_conditions(solution: Solution, states: np.ndarray, policies: np.ndarray) -> list[str]:
    problem, count = solution.problem, policies.shape[1]
    conditions = {limit.equation: limit.policy for limit in problem.model.constraints if limit.equation is not None}
    if not (conditions and len(states)):
        return []
    nudged = (policies[:, None] + np.eye(count + 1, count, -1) * NUDGE * problem.scales).reshape(-1, count)
    nodes = [*problem.system.residuals, *(problem.system.gaps[index] for index in conditions)]
    values = solution.evaluate(nodes, states.repeat(count + 1, axis=0), nudged)
    values = values.reshape(len(states), count + 1, -1)
    slopes, found = (values[:, 1:] - values[:, :1]).swapaxes(1, 2), []
    for row, (index, policy) in enumerate(conditions.items(), count):
        own, held = slopes[:, :count].copy(), slopes[:, :count].copy()
        own[:, index], held[:, index] = slopes[:, row], np.eye(count)[problem.system.policies.index(policy)]
        signs = np.nan_to_num(np.linalg.slogdet(own)[0] * np.linalg.slogdet(held)[0])
        if (signs < 0).sum() > MOSTLY * np.count_nonzero(signs):
            found.append(
                f"the sides of {dotted(('equations', index))} seem to be the wrong way round: left - right falls as "
                f"`{policy}` rises. The left side should be the cost of raising `{policy}`, and the right its benefit."
            )
    return found
