"""A model's first-order expansion, by partition perturbation.

The switching parameters are parted in two. Those that would move the steady state, such as a mean growth rate, are
expanded around their ergodic means, and so give each regime a constant. The others, such as a policy rule's response,
keep their value in each regime. With x in deviations from the steady state, the model in regime s is

    sum over s' of lead[s, s'] E[x(+1) | s'] + current[s] x + lag[s] x(-1) + shock[s] e + constant[s] = 0,

where lead[s, s'] includes the probability of going from s to s'.

References
----------
Foerster, Rubio-Ramírez, Waggoner and Zha (2016), "Perturbation methods for Markov-switching dynamic stochastic general
equilibrium models", Quantitative Economics 7, 637-669.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, reduce

import numpy as np

from oilrisk.cluster.pool import available_cores
from oilrisk.models.algebra import graph
from oilrisk.models.algebra.derivatives import differentiate, jacobian
from oilrisk.models.algebra.graph import ZERO, parameter, variable
from oilrisk.models.algebra.roots import TOLERANCE
from oilrisk.models.algebra.units import fitted_units
from oilrisk.models.language.document import Document
from oilrisk.models.language.scope import leaves
from oilrisk.models.linear_form.model import LinearModel, ahead
from oilrisk.solvers.numerics.markov import ergodic
from oilrisk.solvers.perturbation.switching.centre import Centre
from oilrisk.solvers.perturbation.switching.formula import Formula

BALANCED = 5  # The powers of ten that sizes may span before a model is rescaled.


@dataclass(frozen=True)
class Expansion:
    """The matrices of the linear model, for n variables.

    Regimes that differ only in their shocks or constants have the same dynamics, and form one *class*. The costly work
    is done once for each class.

    Attributes
    ----------
    constants : the values of the parameters that do not switch.
    steady_state : (n,)
    switching : (regimes, regimes), the probability of going from the row's regime to the column's.
    ergodic : (regimes,), their long-run probabilities.
    classes : (regimes,), the class of each.
    class_switching : (classes, classes), the transition matrix among those.
    forward : the numbers of the variables that appear with a lead.
    states : the numbers of those that appear with a lag.
    lead : (classes, classes, n, forward)
    current : (classes, n, n)
    lag : (classes, n, states)
    shock : (regimes, n, shocks)
    constant : (regimes, n)
    balanced : the same model in its `natural_units`, or None if those are alike. A copy by `replace` has none.
    """

    constants: np.ndarray
    steady_state: np.ndarray
    switching: np.ndarray
    ergodic: np.ndarray
    classes: np.ndarray
    class_switching: np.ndarray
    forward: np.ndarray
    states: np.ndarray
    lead: np.ndarray
    current: np.ndarray
    lag: np.ndarray
    shock: np.ndarray
    constant: np.ndarray
    balanced: Expansion | None = field(default=None, init=False)

    @property
    def sizes(self) -> np.ndarray:
        """How much each equation depends on each variable at any date, (n, n), in the first class."""
        sizes = abs(self.current[0])
        sizes[:, self.forward] += abs(self.lead[0]).sum(axis=0)
        sizes[:, self.states] += abs(self.lag[0])
        return np.asarray(sizes)

    @property
    def units(self) -> np.ndarray:
        """A natural unit for each variable: its steady state, or one if that is about zero.

        A tiny steady state is no zero if its term weighs in an equation beside that of a variable that is not.
        """
        steady = abs(self.steady_state)
        terms, real = self.sizes * steady, steady > 1e-4
        weighs = terms > 1e-4 * terms.max(axis=1, keepdims=True)
        while (more := real | weighs[weighs[:, real].any(axis=1)].any(axis=0)).sum() > real.sum():
            real = more
        return np.where(real, steady, 1)

    @cached_property
    def natural_units(self) -> np.ndarray:
        """Powers of two in which each equation's terms, its shocks among them, are of like size.

        Unlike `units` they need no steady state, and follow exactly if a variable is measured in other units.
        """
        impulses = np.column_stack([abs(self.shock).max(axis=0), abs(self.constant).max(axis=0)])
        sizes = abs(self.current).sum(axis=0)
        sizes[:, self.forward] += abs(self.lead).sum(axis=(0, 1))
        sizes[:, self.states] += abs(self.lag).sum(axis=0)
        known = np.r_[np.zeros(len(sizes)), 1]
        units = fitted_units(np.column_stack([sizes / len(self.lag), impulses.max(axis=1)]), known)[:-1]
        return np.asarray(2 ** np.round(np.log2(units)))

    def with_balance(self) -> Expansion:
        """Set `balanced`, if it is needed."""
        units = self.natural_units
        if units.max() <= 10**BALANCED * units.min():
            return self
        largest = (self.sizes * units).max(axis=1, keepdims=True)
        rows = 2 ** -np.round(np.log2(np.where(largest > 0, largest, 1)))
        balanced = replace(
            self,
            steady_state=np.zeros(len(units)),
            lead=rows * self.lead * units[self.forward],
            current=rows * self.current * units,
            lag=rows * self.lag * units[self.states],
            shock=rows * self.shock,
            constant=rows[:, 0] * self.constant,
        )
        vars(self)["balanced"] = balanced
        return self

    @property
    def misleads(self) -> bool:
        """Whether it must be solved as `balanced`, since the steady state does not show its variables' sizes."""
        return self.balanced is not None and bool(np.ptp(np.log10(self.natural_units / self.units)) > BALANCED)


class Expander:
    """Expands a model at any values of its `free` parameters, from which the derived ones follow."""

    def __init__(self, model: LinearModel, free: Sequence[str] = ()) -> None:
        self.model, self.free, self._names = model, list(free), list(model.switching)
        self._centre = Centre(model, free)
        self.own_values, self.perturbed = self._centre.own_values, self._centre.perturbed
        self._compile_derivatives()

    def __call__(self, values: np.ndarray) -> Expansion:
        constants, means, by_regime, chains, steady = self._centre(values)
        switching = np.asarray(reduce(np.kron, [np.ones((1, 1)), *chains]))
        (today, tomorrow), regimes, n = self._pairs, len(switching), len(steady)
        shared = np.tile(np.r_[constants, means, steady], (len(today), 1))
        entries = self._derivatives(np.hstack([shared, by_regime[today], by_regime[tomorrow]]))
        if not np.isfinite(entries).all():
            key = ("equations", int(self._rows[np.nonzero(~np.isfinite(entries))[1][0]]))
            raise self._centre.undefined(key, "it has no finite derivative at the steady state.")
        weighted = switching[:, :, None] * entries.reshape(regimes, -1, len(self._rows))
        by_class = np.einsum("stk,tc->sck", weighted[self._leaders], self._members)
        full = np.zeros((regimes, n, self._ends[-1]))
        full[:, self._rows, self._columns] = weighted.sum(axis=1)
        lead, is_lead = np.zeros((*by_class.shape[:2], n, self._ends[0])), self._columns < self._ends[0]
        lead[:, :, self._rows[is_lead], self._columns[is_lead]] = by_class[:, :, is_lead]
        _, current, lag, shock, constant = np.split(full, self._ends[:-1], axis=2)
        # A constant that is tiny beside its own equation's terms is only the steady state's rounding.
        terms = np.einsum("sij,j->si", abs(full[..., : self._ends[2]]), abs(steady)[self._dated])
        floor = np.minimum(np.where(self._moved, abs(constant).max(axis=(0, 2)), np.inf), 1)
        floor = np.minimum(floor, abs(current).max(axis=2))
        constant = np.where(abs(constant[..., 0]) > TOLERANCE * np.maximum(terms, floor), constant[..., 0], 0)
        among_classes = np.einsum("st,tc->sc", switching[self._leaders], self._members)
        regime_facts = switching, ergodic(switching), self.classes, among_classes
        matrices = lead, current[self._leaders], lag[self._leaders], shock, constant
        return Expansion(constants, steady, *regime_facts, self.forward, self.states, *matrices).with_balance()

    def _compile_derivatives(self) -> None:
        model, n = self.model, len(self.model.variables)
        gaps = [left - right for left, right in model.equations]
        used = set(leaves(*gaps))
        self.forward, self.states = (
            np.flatnonzero([variable(name, lead) in used for name in model.variables]) for lead in (1, -1)
        )
        blocks = [
            [variable(model.variables[at], 1) for at in self.forward],
            self._centre.today,
            [variable(model.variables[at], -1) for at in self.states],
            [variable(name) for name in model.shocks],
        ]
        self._dated = np.r_[self.forward, :n, self.states]
        self._ends = np.cumsum([*map(len, blocks), 1])
        # Among the inputs, a switching parameter's own name stands for its ergodic mean.
        now, later = ({name: parameter(f"{name}({date})") for name in self._names} for date in ("now", "later"))
        dated = {parameter(name): (name, leaf) for name, leaf in now.items()}
        dated |= {ahead(name): (name, leaf) for name, leaf in later.items()}
        centre = {old: parameter(name) if name in self.perturbed else new for old, (name, new) in dated.items()}
        marks = {old: parameter(f"{old.label} moved") for old, (name, _) in dated.items() if name in self.perturbed}
        moves = differentiate(gaps, marks)
        self._moved = np.array([move is not ZERO for move in moves])
        entries = jacobian(gaps, [leaf for block in blocks for leaf in block])
        entries += [gap + move for gap, move in zip(gaps, moves, strict=True)]
        distances = {mark: dated[old][1] - centre[old] for old, mark in marks.items()}
        entries = graph.substitute(entries, self._centre.at_rest | centre | distances)
        places = [at for at, entry in enumerate(entries) if entry is not ZERO]
        self._columns, self._rows = np.divmod(np.array(places, int), n)
        inputs = [*self._centre.known, *self._centre.today, *now.values(), *later.values()]
        self._derivatives = Formula(inputs, [entries[at] for at in places])

        count, slopes = len(model.regimes), set(leaves(*entries[: n * self._ends[2]]))
        looks_ahead = not set(later.values()).isdisjoint(leaves(*entries))
        self._pairs = np.divmod(np.arange(count**2), count) if looks_ahead else (np.arange(count),) * 2
        dynamic = {model.switching[name][0] for name in self._names if slopes & {now[name], later[name]}}
        codes = np.array(model.regimes).reshape(count, -1) * [chain in dynamic for chain in model.chains]
        codes = np.column_stack([codes, np.zeros(count)])
        _, self._leaders, self.classes = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        self._members = np.eye(len(self._leaders))[self.classes]


@dataclass(frozen=True)
class Source:
    """A model file, with a job's values in it, as it is sent to workers. Each process compiles it once."""

    document: Document = field(compare=False)
    free: tuple[str, ...]
    text: str

    @classmethod
    def of(cls, document: Document, free: Sequence[str] = ()) -> Source:
        return cls(document, tuple(free), repr(document))

    @property
    def expander(self) -> Expander:
        return _compiled(self)


@lru_cache(maxsize=4 + available_cores())  # Each core may have a case of a sweep to itself.
def _compiled(source: Source) -> Expander:
    return Expander(LinearModel(source.document), source.free)
