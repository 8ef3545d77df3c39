"""`kind: panel-iv`: two-stage least squares on a panel."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from oilrisk._jobs.panel.data import read_panel
from oilrisk._jobs.panel.job import PanelJob
from oilrisk._kinds.panel_iv.schema import IvFile
from oilrisk._report.headline import Headline
from oilrisk.cluster.tasks import Tasks
from oilrisk.cluster.teams import MOSTLY_PYTHON, Reach
from oilrisk.estimation.panel import iv_results, simulation
from oilrisk.estimation.panel.iv_results import Rows
from oilrisk.estimation.panel.preparation import Index
from oilrisk.models.language.document import Document, Key
from oilrisk.models.language.validation import validate
from oilrisk.storage.results import Results

if TYPE_CHECKING:
    import xarray

    from oilrisk._report import parts

MAX_LEFT_OUT = 1000


def prepare(document: Document, folder: Path) -> IvJob:
    file = validate(document, IvFile)
    if len(file.instruments) < len(file.endogenous):
        counts = f"{len(file.instruments)} cannot identify {len(file.endogenous)} endogenous variables"
        raise document.error(("instruments",), f"{counts}; give at least as many.")
    record = read_panel(document, file, folder, simulation.market_panel)
    record["drops_singletons"] = True
    job = IvJob(document, file, record)
    record["data_warnings"] += job.sample_warnings()
    return job


def restore(record: dict[str, Any]) -> IvJob:
    document = Document("job", record["job"])
    return IvJob(document, validate(document, IvFile), record)


class IvJob(PanelJob):
    def __init__(self, document: Document, file: IvFile, record: dict[str, Any]) -> None:
        super().__init__(document, file, record)
        self._file = file
        self._rows = self._complete(file.regression_columns())
        self._units = np.unique(self._rows.unit)
        if file.leave_one_out and len(self._units) > MAX_LEFT_OUT:
            raise document.error(("leave_one_out",), f"the limit is {MAX_LEFT_OUT:,} units.")

    @property
    def sample(self) -> tuple[Rows, np.ndarray]:
        """The regression's rows, and the names of the units that they number."""
        return self._rows, self.unit_labels

    def _values(self, columns: list[tuple[Key, str]]) -> np.ndarray:
        return np.column_stack([self.columns[name] for _, name in columns])

    def _known(self, columns: list[tuple[Key, str]]) -> np.ndarray:
        """The rows that have these columns, and those under `also_complete`."""
        names = [*(name for _, name in columns), *(self._file.also_complete or ())]
        return np.asarray(np.isfinite([self.columns[name] for name in names]).all(axis=0))

    def sample_warnings(self) -> list[str]:
        complete = self._known(self._file.regression_columns())
        return [*self.singleton_warnings(self.index, complete), *iv_results.cluster_warnings(len(self._units))]

    def _complete(self, columns: list[tuple[Key, str]]) -> Rows:
        values = self._values(columns)
        kept = self.informative(self.index, self._known(columns))
        index = self.index.take(kept)
        return Rows(
            [name for _, name in columns],
            values[kept],
            index.unit,
            index.time,
            self.record["rows_read"] - len(index.unit),
        )

    def _tests(self) -> dict[tuple[str, str], list[tuple[Key, str]]]:
        """The columns of each forecastability regression, its event first."""
        return {
            (name, event): [(("forecastability", name), column) for column in (event, *test.predictors)]
            for name, test in self._file.forecastability.items()
            for event in test.events
        }

    def describe(self) -> list[str]:
        file, rows = self._file, self._rows
        for columns in file.regression_columns(), *self._tests().values():
            complete = self._complete(columns)
            self.require_independent(columns, complete.values, Index(complete.unit, complete.time))
        if len(self._units) <= len(file.instruments):
            cause = f"errors clustered over {len(self._units)} units cannot test {len(file.instruments)} instruments."
            raise self.document.error(("unit",), cause)
        return [
            f"Regression    {file.outcome} on {', '.join(file.endogenous)}; instruments {', '.join(file.instruments)}",
            f"Sample        {len(rows.unit):,} rows of {len(self._units):,} units; {rows.dropped:,} dropped",
        ]

    def computation(self, results: Results) -> Tasks:
        file = self._file
        problem = iv_results.Problem(self._rows, len(file.endogenous), len(file.instruments))
        wanted = len(self._units) <= MAX_LEFT_OUT if file.leave_one_out is None else file.leave_one_out
        units = self._units if wanted else self._units[:0]

        def finish(left_out: dict[str, np.ndarray]) -> None:
            groups = problem.groups(self.unit_labels[units], left_out)
            if tests := {key: self._complete(columns) for key, columns in self._tests().items()}:
                groups["forecastability"] = iv_results.forecastability(tests)
            self.store(results, groups)

        return Tasks("Leaving units out", len(units), partial(problem.without, units), finish)

    def sections(self, tree: xarray.DataTree) -> list[parts.Section]:
        from oilrisk._kinds.panel_iv.report import sections

        return sections(tree)

    def reach(self) -> Reach:
        return Reach(threads=MOSTLY_PYTHON)

    def headline(self, results: Results) -> Headline:
        from oilrisk._kinds.panel_iv.report import headline

        return headline(results.open())
