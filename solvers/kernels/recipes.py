"""What is compiled for a model: its Newton step, its integrands and its reported variables.

Each is a `Recipe`: expression graphs, grouped by when their inputs become known. Newton's step needs the derivatives of
the residuals F(x, I) by today's policies x, where the expectations I depend on x through next period's states s':

    dF/dx = F_x + F_I (dI/ds') (ds'/dx).

Under `expectations`, dI/ds' is the slope of a spline. Under `quadrature` it is summed over the integration nodes along
with I itself. `step` turns the Jacobian into a step, within the same graph.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.derivatives import differentiate
from oilrisk.models.algebra.graph import ONE, TOMORROW, ZERO, Node, apply, parameter, total, variable
from oilrisk.models.algebra.separation import is_mixed
from oilrisk.models.global_form.constraints import clipped
from oilrisk.models.global_form.system import System, integral
from oilrisk.solvers.kernels.routine import Recipe, Routine
from oilrisk.solvers.kernels.step import newton_step

EXPECTATIONS, QUADRATURE = "expectations", "quadrature"


def is_logged(index: int) -> Node:
    """The constant that is 1 if the table holds the log of the expectation `index`, and 0 if not."""
    return parameter(f"_logged{index}")


def scale_of(policy: str) -> Node:
    return parameter(f"_scale_{policy}")


class Routines:
    """The routines of one system and method. Parameters are inputs, so they serve every calibration."""

    def __init__(self, system: System, exogenous: Sequence[str], method: str) -> None:
        self.system, self.method = system, method
        model = system.model
        self._endogenous = [variable(name) for name in model.endogenous]
        self._states = [*self._endogenous, *map(variable, exogenous)]
        self._policies = [variable(name) for name in system.policies]
        self._future = [variable(name, 1) for name in [*exogenous, *model.shocks]]
        self._integrals = [integral(index) for index in range(len(system.integrands))]
        self._limits = model.limits
        self._reports: dict[tuple[Node, ...], Routine] = {}

    @cached_property
    def newton(self) -> Routine:
        return Routine(self.newton_recipe)

    @cached_property
    def newton_recipe(self) -> Recipe:
        """The Newton step, the residuals and their weights, with exact derivatives."""
        recipe, directions = self._with_integrals(self.system.gaps, slopes=True)
        columns = [differentiate(recipe.result, direction) for direction in directions]
        matrix = [list(row) for row in zip(*columns, strict=True)]
        scales = [scale_of(name) for name in self.system.policies]
        return replace(recipe, result=newton_step(self.system.policies, scales, matrix, recipe.result, self._limits))

    def report(self, nodes: Sequence[Node]) -> Routine:
        """Any expressions of today. Next period's exogenous values may follow the policies as inputs."""
        if tuple(nodes) not in self._reports:
            recipe = Recipe(self._states, self._policies, nodes)
            if not set(self._integrals).isdisjoint(graph.walk(nodes)):
                recipe = self._with_integrals(nodes, slopes=False)[0]
            elif any(node.dates & TOMORROW for node in nodes):
                recipe = replace(recipe, policy=[*self._policies, *self._future])
            self._reports[tuple(nodes)] = Routine(recipe)
        return self._reports[tuple(nodes)]

    @cached_property
    def interpolation(self) -> Routine:
        """The policies at any state, from a table of them, and within their bounds."""
        found = self._policies
        within = [clipped(policy, self._limits) for policy in found]
        return Routine(Recipe(self._states, (), within, self._point(self._endogenous), found, len(found)))

    @cached_property
    def shocks_matter(self) -> bool:
        """Whether integrands must be averaged over shocks, or read elsewhere than at the nodes."""
        shocks = {variable(name, 1) for name in self.system.model.shocks}
        return self.system.arrivals != self._endogenous or not shocks.isdisjoint(graph.walk(self.system.integrands))

    @cached_property
    def integrands(self) -> Routine:
        """The integrands at each end-of-period state and next exogenous state, averaged over normal shocks."""
        system = self.system
        if not self.shocks_matter:
            return self.report(self._dated_today(system.integrands))
        found, terms = self._tomorrow(system.arrivals)
        integrals = self._integrals
        return Routine(
            Recipe(
                self._states,
                (),
                integrals,
                self._point(system.arrivals),
                found,
                len(found),
                self._future,
                terms,
                integrals,
            )
        )

    @cached_property
    def admissible(self) -> Routine:
        """A number that is finite if the policies at a node can serve as next period's."""
        parts = graph.walk(self.system.integrands, stop=lambda node: not is_mixed(node))
        ahead = self._dated_today([part for part in parts if part.dates == TOMORROW])
        return self.report([total(apply("abs", part) for part in ahead)])

    def _point(self, states: Sequence[Node]) -> list[Node]:
        """Endogenous states in the coordinates in which their axes are evenly spaced."""
        model = self.system.model
        pairs = zip(model.endogenous, states, strict=True)
        return [apply("log", node) if name in model.log_spaced else node for name, node in pairs]

    def _dated_today(self, nodes: Sequence[Node]) -> list[Node]:
        dates = {variable(leaf.label, 1): leaf for leaf in [*self._states, *self._policies]}
        return graph.substitute(nodes, dates | {variable(name, 1): ZERO for name in self.system.model.shocks})

    def _tomorrow(self, next_states: Sequence[Node]) -> tuple[list[Node], list[Node]]:
        """Next period's policies, and the integrands when the endogenous states go to `next_states`."""
        moves = {variable(leaf.label, 1): node for leaf, node in zip(self._endogenous, next_states, strict=True)}
        found = [variable(name, 1) for name in self.system.policies]
        integrands = graph.substitute(self.system.integrands, {leaf: clipped(leaf, self._limits) for leaf in found})
        return found, graph.substitute(integrands, moves)

    def _with_integrals(self, nodes: Sequence[Node], slopes: bool) -> tuple[Recipe, list[dict[Node, Node]]]:
        """A recipe for `nodes`, and for each policy the rates at which the recipe's leaves move with it."""
        system, integrals = self.system, self._integrals
        moving = self._policies if slopes else []
        recipe = Recipe(self._states, self._policies, nodes)
        if not integrals:
            return recipe, [{policy: ONE} for policy in moving]
        if self.method == EXPECTATIONS:
            values = [variable(f"_table{index}") for index in range(len(integrals))]
            found, directions = _through_table(values, point := self._point(system.ends), moving)
            levels = [apply("if_less", 0, is_logged(k), apply("exp", x), x) for k, x in enumerate(values)]
            nodes = graph.substitute(nodes, dict(zip(integrals, levels, strict=True)))
            return replace(recipe, result=nodes, point=point, found=found, functions=len(values)), directions

        values, integrands = self._tomorrow(system.transitions)
        found, inner = _through_table(values, point := self._point(system.transitions), moving)
        terms, sums, directions = list(integrands), list(integrals), []
        for policy, direction in zip(moving, inner, strict=True):
            rates = [variable(f"{leaf.label}/{policy.label}") for leaf in integrals]
            terms, sums = terms + differentiate(integrands, direction), sums + rates
            directions.append({policy: ONE, **dict(zip(integrals, rates, strict=True))})
        looking_up = replace(recipe, point=point, found=found, functions=len(values))
        return replace(looking_up, future=self._future, term=terms, integral=sums), directions


def _through_table(
    values: list[Node], point: Sequence[Node], policies: Sequence[Node]
) -> tuple[list[Node], list[dict[Node, Node]]]:
    """The leaves that a lookup at `point` fills, and how the `values` among them move with each policy."""
    gradient = [[variable(f"_slope{axis}{leaf.label}") for leaf in values] for axis in range(len(point))]
    directions = []
    for policy in policies:
        speeds = differentiate(point, {policy: ONE})
        rates = [total(row[k] * speed for row, speed in zip(gradient, speeds, strict=True)) for k in range(len(values))]
        directions.append({policy: ONE, **dict(zip(values, rates, strict=True))})
    return [*values, *(leaf for row in gradient for leaf in row if policies)], directions
