"""`kind: volatility`: stochastic volatility of one series."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from oilrisk._data.reader import Reader
from oilrisk._data.steps import span
from oilrisk._jobs.chains import chain_needs, describe_chains
from oilrisk._jobs.protocol import Needs
from oilrisk._jobs.reporting import SIMULATED_NOTE, ReportingJob
from oilrisk._jobs.squares import OFTEN, STILLNESS, offset_warnings, standstill_warnings
from oilrisk._kinds.volatility.mean import names_of, read_regressors
from oilrisk._kinds.volatility.schema import VolatilityFile
from oilrisk._report.headline import Headline
from oilrisk.cluster.teams import MOSTLY_PYTHON, Reach
from oilrisk.estimation.chains.computation import Chains
from oilrisk.estimation.chains.summary import QUANTILES, pooled
from oilrisk.estimation.volatility import simulation
from oilrisk.estimation.volatility.prediction import predict
from oilrisk.estimation.volatility.priors import AllPriors
from oilrisk.estimation.volatility.univariate import (
    Univariate,
    least_squares,
    needed_offset,
    quantiles_from_powers,
    zeros_in,
)
from oilrisk.models.language.document import Document
from oilrisk.models.language.validation import validate
from oilrisk.storage.results import Group, Results
from oilrisk.storage.tables.stored import data_group, from_inputs, time_coordinate, to_inputs

if TYPE_CHECKING:
    import xarray

    from oilrisk._report.parts import Section

MIN_VALUES, MAX_VALUES = 10, 1_000_000
SWITCHES = {"nu": "`errors: student`", "rho": "`leverage: true`", "beta": "a `mean`"}


def prepare(document: Document, folder: Path) -> VolatilityJob:
    file, reader = validate(document, VolatilityFile), Reader(document, folder)
    if file.data.simulated:
        series = raw = simulation.returns(file.seed)
    else:
        raw = reader.series(file.data.model_copy(update={"demean": False}), ("data",))
        series = raw - raw.mean() if file.data.demean else raw
    y = series.dropna().to_numpy()
    if not MIN_VALUES <= len(y) <= MAX_VALUES:
        raise document.error(("data",), f"it has {len(y):,} values; the model needs {MIN_VALUES} to {MAX_VALUES:,}.")
    if not np.ptp(y) or not 1e-100 < abs(y).max() < 1e100:
        raise document.error(("data",), f"'{series.name}' does not vary, or is of a size that cannot be squared.")
    for name, used in {"nu": file.errors == "student", "rho": file.leverage, "beta": bool(names_of(file.mean))}.items():
        if not used and getattr(file.priors, name) != getattr(AllPriors(), name):
            raise document.error(("priors", name), f"the model has no {name} without {SWITCHES[name]}.")
    inputs, centred = to_inputs("data", series), y
    if file.mean and names_of(file.mean):
        inputs["regressors"] = read_regressors(reader, file.mean, series, file.predict)
        usable, x = _usable(series, inputs["regressors"])
        centred = (usable - least_squares(usable, x) @ x)[np.isfinite(usable)]
    if centred.mean() ** 2 > centred.var() or np.corrcoef(centred[1:], centred[:-1])[0, 1] > 0.8:
        cure = "For prices, add `transform: log-difference` and `demean: true` under `data`; or give the `mean` lags."
        reader.warnings.append(f"'{series.name}' looks like a level, but the model is of shocks with mean zero. {cure}")
    needed = needed_offset(centred)
    if file.offset == 0 and not (centred**2).all():
        raise document.error(("offset",), "some values are zero, so their squares have no log without an offset.")
    reader.warnings += _zero_warnings(raw.dropna(), needed if file.offset is None else 0)
    reader.warnings += offset_warnings(str(series.name), file.offset or 0, float(np.mean(centred**2)))
    job = file.model_dump(exclude_none=True) | {"offset": needed if file.offset is None else file.offset}
    return VolatilityJob(document, {"job": job, "inputs": inputs, **reader.record()})


def _usable(series: pd.Series, regressors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The series, missing wherever a regressor is; and the regressors of its periods, without gaps."""
    x = regressors[:, : len(series)]
    return np.where(np.isfinite(x).all(axis=0), series, np.nan), np.nan_to_num(x)


def _zero_warnings(raw: pd.Series, added: float) -> list[str]:
    """`raw` is the series before its mean is taken out, which hides zeros but leaves them as harmful."""
    zeros, still = zeros_in(raw.to_numpy()), standstill_warnings({str(raw.name): raw.to_numpy()})
    remedy = f", so {added:.3g} is added to every square" if added else ""
    fault = f"{zeros:,} of {len(raw):,} values are exactly zero{remedy}."
    return [f"{fault} {STILLNESS}"] if zeros >= OFTEN * len(raw) else [fault] * bool(zeros) + still


def restore(record: dict[str, Any]) -> VolatilityJob:
    return VolatilityJob(Document("job", record["job"]), record)


class VolatilityJob(ReportingJob):
    last_group, stores_draws = "summary", True

    def __init__(self, document: Document, record: dict[str, Any]) -> None:
        self._document, self._file, self.record = document, (file := validate(document, VolatilityFile)), record
        self._series = series = from_inputs(record["inputs"], "data")
        regressors = record["inputs"].get("regressors", np.empty((0, len(series) + file.predict)))
        (y, x), self._future = _usable(series, regressors), regressors[:, len(series) :]
        self._sampler = Univariate(
            y,
            record["job"]["offset"],
            time_coordinate(series.index),
            file.priors,
            file.burn_in,
            regressors=names_of(file.mean),
            x=x if len(x) else None,
            student=file.errors == "student",
            leverage=file.leverage,
            whole_paths=file.store_paths,
        )
        truth = ", ".join(f"{name} {value:g}" for name, value in simulation.TRUTH.items())
        self.note = f"{SIMULATED_NOTE} The truth is {truth}." if file.data.simulated else ""

    def needs(self) -> Needs:
        needs = chain_needs(self._sampler.layout, self._file, self._document)
        states = 8 * 8 * len(self._series) * self._file.chains
        return replace(needs, memory=needs.memory + 4 * states, checkpoints=max(needs.checkpoints, 2 * states))

    def describe(self) -> list[str]:
        file, terms = self._file, ", ".join(self._sampler.regressors)
        model = f"{file.errors} errors{', leverage' * file.leverage}{f'; in the mean: {terms}' * bool(terms)}"
        series = f"{self._series.name}: {span(self._series.index)}"
        return [f"Series        {series}", f"Model         {model}", describe_chains(file)]

    def computation(self, results: Results) -> Chains:
        def finish() -> None:
            file = self._file
            if file.store_paths:
                h = np.quantile(pooled(results["posterior"], ["h"])[0], QUANTILES, axis=0)
            else:
                h = quantiles_from_powers(
                    results["sampler"].read("centre"), results["sampler"].read("powers"), QUANTILES
                )
            labels = {"quantile": QUANTILES, "time": self._sampler.time}
            results.put("data", data_group(self._series))
            results.put("volatility", Group({"sd": (list(labels), np.exp(h / 2))}, labels))
            if file.predict:
                lags = file.mean.lags if file.mean else 0
                results.put("prediction", predict(self._sampler, results["posterior"], self._future, lags, file.seed))

        return Chains(self._sampler, self._file, results, finish)

    def sections(self, tree: xarray.DataTree) -> list[Section]:
        from oilrisk._kinds.volatility.report import sections

        beta = tree["posterior"].dataset["beta"].mean(["chain", "draw"]).values if self._sampler.regressors else None
        return sections(tree, self._sampler.residuals(beta))

    def reach(self) -> Reach:
        return Reach(self._file.chains) if self._sampler.is_plain else Reach(self._file.chains, threads=MOSTLY_PYTHON)

    def headline(self, results: Results) -> Headline:
        from oilrisk._kinds.volatility.report import headline

        return headline(results.open())
