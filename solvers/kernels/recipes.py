"""What is compiled for a model: its Newton step, its integrands and its reported variables.

Each is a `Recipe`: expression graphs, grouped by when their inputs become known. Newton's step needs the derivatives of
the residuals F(x, I) by today's policies x, where the expectations I depend on x through next period's states s':

    dF/dx = F_x + F_I (dI/ds') (ds'/dx).

Under `expectations`, dI/ds' is the slope of a spline. Under `quadrature` it is summed over the integration nodes along
with I itself. `step` turns the Jacobian into a step, within the same graph.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from oilrisk.models.algebra import graph
from oilrisk.models.algebra.derivatives import differentiate
from oilrisk.models.algebra.graph import ONE, TOMORROW, ZERO, Node, apply, parameter, total, variable
from oilrisk.models.algebra.separation import is_mixed
from oilrisk.models.global_form.constraints import clipped
from oilrisk.models.global_form.poles import signed_divisors
from oilrisk.models.global_form.system import System, integral
from oilrisk.solvers.kernels.routine import Recipe, Routine
from oilrisk.solvers.kernels.step import eliminate, newton_step

EXPECTATIONS, QUADRATURE = "expectations", "quadrature"
IMPLICIT_TOLERANCE = 1e-12


def is_logged(index: int) -> Node:
    """The constant that is 1 if the table holds the log of the expectation `index`, and 0 if not."""
    return parameter(f"_logged{index}")


def scale_of(name: str) -> Node:
    """The typical size of a policy, or the width of a state's axis."""
    return parameter(f"_scale_{name}")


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
        step = newton_step(self.system.policies, scales, matrix, recipe.result, self._limits)
        for node, sign in signed_divisors(self.system.calibration).items() if self._limits else ():
            step[0] = apply("if_less", node * sign, 0, math.nan, step[0])  # A step onto a bound can leap a pole.
        return replace(recipe, result=step, kinked=self.system.model.is_kinked)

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
    def unclipped(self) -> Routine:
        """The same without the bounds, for a table of changes in the policies."""
        return Routine(replace(self.interpolation.recipe, result=self._policies))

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
        found, terms = self._tomorrow(system.arrivals, system.integrands)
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
        """A number that is finite if the policies at a node can serve as next period's, and have crossed no pole."""
        parts = graph.walk(self.system.integrands, stop=lambda node: not is_mixed(node))
        ahead = self._dated_today([part for part in parts if part.dates == TOMORROW])
        ahead += [apply("sqrt", node * sign) for node, sign in signed_divisors(self.system.calibration).items()]
        return self.report([total(apply("abs", part) for part in ahead)])

    def _point(self, states: Sequence[Node]) -> list[Node]:
        """Endogenous states in the coordinates of their splines."""
        model = self.system.model
        pairs = zip(model.endogenous, states, strict=True)
        return [apply("log", node) if name in model.log_spaced else node for name, node in pairs]

    def _dated_today(self, nodes: Sequence[Node]) -> list[Node]:
        dates = {variable(leaf.label, 1): leaf for leaf in [*self._states, *self._policies]}
        return graph.substitute(nodes, dates | {variable(name, 1): ZERO for name in self.system.model.shocks})

    def _tomorrow(self, next_states: Sequence[Node], nodes: Sequence[Node]) -> tuple[list[Node], list[Node]]:
        """Next period's policies, and the `nodes` when the endogenous states go to `next_states`."""
        moves = {variable(leaf.label, 1): node for leaf, node in zip(self._endogenous, next_states, strict=True)}
        found = [variable(name, 1) for name in self.system.policies]
        within = graph.substitute(nodes, {leaf: clipped(leaf, self._limits) for leaf in found})
        return found, graph.substitute(within, moves)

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

        return self._by_quadrature(recipe, moving)

    def _by_quadrature(self, recipe: Recipe, moving: Sequence[Node]) -> tuple[Recipe, list[dict[Node, Node]]]:
        """Implicit states y solve y = h(x, y) at each integration node, so dy/dx = inverse(I - dh/dy) dh/dx."""
        system, integrals, model = self.system, self._integrals, self.system.model
        laws = dict(zip(model.endogenous, system.transitions, strict=True))
        implicit = [variable(name, 1) for name in model.implicit]
        states = [variable(name, 1) if name in model.implicit else law for name, law in laws.items()]
        values, integrands = self._tomorrow(states, system.integrands)
        found, inner = _through_table(values, point := self._point(states), [*moving, *implicit])
        images = self._tomorrow(states, [laws[name] for name in model.implicit])[1]
        gaps = [y - image for y, image in zip(implicit, images, strict=True)]
        matrix = [differentiate(gaps, direction) for direction in inner[len(moving) :]]
        by_implicit = [differentiate(integrands, direction) for direction in inner[len(moving) :]]

        def falls(gaps: Sequence[Node]) -> list[Node]:
            return eliminate([list(row) for row in zip(*matrix, gaps, strict=True)])

        terms, sums, directions = list(integrands), list(integrals), []
        for policy, direction in zip(moving, inner, strict=False):
            rates = [variable(f"{leaf.label}/{policy.label}") for leaf in integrals]
            slopes = differentiate(integrands, direction)
            for fall, column in zip(falls(differentiate(gaps, direction)), by_implicit, strict=True):
                slopes = [slope - fall * x for slope, x in zip(slopes, column, strict=True)]
            terms, sums = terms + slopes, sums + rates
            directions.append({policy: ONE, **dict(zip(integrals, rates, strict=True))})
        for y, step in zip(implicit, falls(gaps), strict=True):
            least = (apply("abs", y) + scale_of(y.label)) * IMPLICIT_TOLERANCE
            terms.append(apply("if_less", apply("abs", step), least, y, y - step))
        recipe = replace(recipe, point=point, found=found, functions=len(values), term=terms, integral=sums)
        start = list(map(variable, model.implicit))
        return replace(recipe, future=[*self._future, *implicit], start=start), directions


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
