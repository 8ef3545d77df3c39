"""Whether a fixed point of time iteration is a solution, and what should make a user doubt one that is.

A *fault* shows that it is wrong. The limits below are in imbalances: the share of its terms by which an equation fails.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from oilrisk.models.global_form.wording import in_words
from oilrisk.models.language.document import dotted
from oilrisk.solvers.analysis.base import ENOUGH_COVERAGE
from oilrisk.solvers.analysis.drift import Drift
from oilrisk.solvers.analysis.sensitivity import MUCH_EXTRAPOLATION, Sensitivity
from oilrisk.solvers.time_iteration.diagnosis import NO_SOLUTION
from oilrisk.solvers.time_iteration.problem import Problem
from oilrisk.solvers.time_iteration.residuals import GROSS, NodeErrors
from oilrisk.storage.results import Results

POOR = 1e-3  # A mean error that is larger fails the usual standard for a global solution.
MUCH_BIAS = 0.01
LARGE_EULER_ERROR = 0.005
OFTEN_CAPPED = 0.02


class Fault(NamedTuple):
    """One that lies `at_nodes` is the iteration's doing. Any other is most likely the grid's."""

    cause: str
    at_nodes: bool


@dataclass(frozen=True)
class Evidence:
    """`simulated` has the signed imbalances at simulated states, (states, equations), and `euler` the mean Euler error.

    Unless `may_repel`, the fixed point was found by plain iteration. Eigenvalues alone then do not reject it.
    """

    problem: Problem
    maxdist: float
    nodes: NodeErrors
    simulated: np.ndarray
    euler: float
    sensitivity: Sensitivity | None
    may_repel: bool
    collapsing: Drift | None
    swollen: Drift | None

    def figures(self) -> dict[str, Any]:
        figures = {"node_error": self.nodes.worst}
        if found := self.sensitivity:
            figures |= {"largest_root": found.root, "extrapolation": found.extrapolation}
        return figures

    def fault(self) -> Fault | None:
        gross = f"at {self.nodes.gross:,} node(s) the equations do not hold: {self._worst_node()}"
        if drift := self.collapsing:
            falls = f", and still falls by {_percent(drift.rate)} in each iteration" * bool(drift.rate)
            falls += f"; {gross}" * bool(self.nodes.gross)
            cause = f"`{drift.name}` collapses to zero: {self._astray(drift)}{falls}."
            return Fault(f"{cause} {NO_SOLUTION}", at_nodes=True)
        if self.nodes.gross:
            return Fault(f"the policies have stopped changing, but {gross}.", at_nodes=True)
        found, beyond = self.sensitivity, [f"The {text}" for text in self._extrapolation()]
        if (drift := self.swollen) and found and not found.attracts:
            cause = f"`{drift.name}` grows without limit: {self._astray(drift)}, and iteration does not draw it back."
            return Fault(" ".join([cause, NO_SOLUTION, *beyond]), at_nodes=True)
        if found and found.repels and (self.may_repel or self.maxdist * found.magnification > POOR):
            cause = f"the fixed point repels plain iterations, each of which multiplies an error by {found.root:.6g}."
            return Fault(" ".join([cause, *(beyond or [NO_SOLUTION])]), at_nodes=True)
        if (errors := self._means(abs(self.simulated))).max() > GROSS:
            cause = f"the equations hold at the nodes, but not between or beyond them: {self._worst_equation(errors)}"
            unfounded = [*beyond[:1], NO_SOLUTION] if found and found.extrapolation > 1 else []
            return Fault(" ".join([f"{cause}.{self._finer_grid}", *unfounded]), at_nodes=False)
        return None

    @property
    def _finer_grid(self) -> str:
        """Without bounds every state is on a chain, and a simulation visits only nodes."""
        return " Use more points, or other bounds." * bool(self.problem.bounded)

    def warnings(self) -> list[str]:
        found = [f"the {text}" for text in self._extrapolation()]
        errors, bias = self._means(abs(self.simulated)), abs(self._means(self.simulated))
        magnification = self.sensitivity.magnification if self.sensitivity else 1.0
        lasting = f"Errors add up over about {magnification:,.0f} periods, so the policies may be off by about"
        if (off := self.maxdist * magnification) > POOR:
            cause = f"iteration stopped at a maxdist of {self.maxdist:.1e}"
            found.append(f"{cause}. {lasting} {_percent(off)}. Lower `solver.tolerance`.")
        elif self.nodes.worst > max(POOR, 100 * self.maxdist):
            found.append(f"the equations do not hold closely at every node: {self._worst_node()}.")
        cure, rough = self._finer_grid, "That is a rough estimate and not a bound: the error can be many times larger."
        drift = magnification * bias / np.maximum(self.problem.steepness()[: len(bias)], 1)
        if drift.max() > max(MUCH_BIAS, 2 * off) and magnification > 2:
            cause = f"{self._worst_equation(bias * (drift == drift.max()))}, mostly in one direction"
            found.append(f"{cause}. {lasting} {_percent(drift.max())}. {rough}{cure}")
        elif errors.max() > max(POOR, 2 * self.maxdist):
            found.append(f"accuracy is poor: {self._worst_equation(errors)}.{cure}")
        elif self.euler > max(LARGE_EULER_ERROR, 2 * self.maxdist):
            found.append(f"accuracy is poor: the mean Euler error is {_percent(self.euler)}.{cure}")
        if self.sensitivity is None:
            found.append("it could not be tested whether this fixed point attracts, or rests on extrapolation.")
        elif not self.sensitivity.attracts:
            cause = f"each iteration multiplies an error by {self.sensitivity.root:.6g}, so errors do not fade"
            found.append(f"{cause}, and this fixed point may be one of many, or no solution.")
        return found

    def _extrapolation(self) -> list[str]:
        found, axes = [], self.problem.grid.axes
        shares = self.sensitivity.by_bound if self.sensitivity else {}
        for (name, end), share in sorted(shares.items(), key=lambda item: -item[1]):
            if share >= MUCH_EXTRAPOLATION:
                side, value = ("below the lower", axes[name][0]) if end == 0 else ("above the upper", axes[name][-1])
                found.append(
                    f"policies rest on extrapolation {side} bound of `{name}`, {value:.6g}: held flat there, they "
                    f"would move by {_percent(share)}, which is not a bound on their error. Expectations can weigh "
                    "states that are never simulated. Widen that bound until the result stops changing."
                )
        return found

    def _means(self, errors: np.ndarray) -> np.ndarray:
        """For each equation, over the states at which it has a value."""
        finite = np.isfinite(errors)
        return np.asarray(np.where(finite, errors, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1))

    def _astray(self, drift: Drift) -> str:
        return f"it has reached {drift.value:.2g}, against {drift.steady:.3g} {self.problem.calibration.reference}"

    def _equation(self, index: int) -> str:
        return dotted(self.problem.system.equation_keys[index])

    def _worst_equation(self, errors: np.ndarray) -> str:
        size = f"{_percent(errors.max())} of its terms on average"
        return f"along the simulation {self._equation(int(errors.argmax()))} is off by {size}"

    def _worst_node(self) -> str:
        state = in_words(dict(zip(self.problem.grid.axes, self.nodes.state, strict=True)))
        return f"at {state}, {self._equation(self.nodes.equation)} is off by {_percent(self.nodes.worst)} of its terms"


def _percent(share: float) -> str:
    return "over 100%" if share > 1 else f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def time_binding(label: str, share: float) -> str:
    return f"`{label}` binds in {share:.1%} of the simulated periods"


def time_at_cap(name: str, shares: Sequence[float]) -> str:
    ends = [f"{share:.1%} at its {end} bound" for end, share in zip(("lower", "upper"), shares, strict=True)]
    return f"`{name}` sits on its cap in {sum(shares):.1%} of the simulated periods ({', '.join(ends)})"


def of_caps(shares: Mapping[str, Sequence[float]]) -> list[str]:
    effect = "so it varies less than its `rho` and `sigma` say. Unless the cap is meant to bind, widen its `bounds`."
    return [f"{time_at_cap(name, both)}, {effect}" for name, both in shares.items()]


def of_simulation(solution: Mapping[str, Any]) -> list[str]:
    """The warnings that follow from a solution's attributes."""
    warnings = []
    if (share := solution.get("on_grid", 1)) < ENOUGH_COVERAGE:
        by_state = sorted(solution["on_grid_by_state"].items(), key=lambda item: item[1])
        leaving = ", ".join(f"{name} ({1 - inside:.1%} outside)" for name, inside in by_state if inside < 0.9995)
        cure = f"Widen the bounds of {leaving}." if leaving else "At the other states the equations have no solution."
        warnings.append(
            f"only {share:.1%} of the simulation stays on the grid, so the results rest on extrapolation "
            f"and may be wrong although the solver converged. {cure}"
        )
    if not solution.get("settles", True):
        cure = "No responses were computed, and an analysis needs `start: steady` or `start: mean`."
        warnings.append(f"without shocks the economy does not come to rest. {cure}")
    return warnings


def warnings_of(results: Results) -> list[str]:
    """A stored solution's warnings. The first release stored none, so there they follow from what it did store."""
    if "warnings" in (solution := results["solution"].attributes()):
        return list(solution["warnings"])
    error = float(results["accuracy"].attributes().get("mean_error", 0))
    poor = f"the mean Euler error is {error:.1e}. Solve the model again, so that it is checked in full."
    return of_simulation(solution) + [poor] * (not error <= POOR)
