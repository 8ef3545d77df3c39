"""`kind: volatility-var`: the VAR of Jo (2012), in which some variables' volatility moves the mean of others."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from oilrisk._data.reader import Reader
from oilrisk._data.schema import SeriesSection
from oilrisk._data.steps import later_row, span, within
from oilrisk._jobs.chains import chain_needs, describe_chains
from oilrisk._jobs.protocol import Needs
from oilrisk._jobs.reporting import SIMULATED_NOTE, ReportingJob
from oilrisk._jobs.squares import offset_warnings, standstill_warnings, standstills
from oilrisk._jobs.sweep.job import SweepJob
from oilrisk._kinds.volatility_var.schema import Realised, VarFile
from oilrisk._report.headline import Headline
from oilrisk.cluster.teams import Reach
from oilrisk.estimation.chains.computation import Chains
from oilrisk.estimation.collinearity import first_dependent
from oilrisk.estimation.units import shared_units, spread
from oilrisk.estimation.volatility import simulation
from oilrisk.estimation.volatility.realised import realised_volatility
from oilrisk.estimation.volatility.var import VolatilityVar
from oilrisk.estimation.volatility.var_priors import Uninformative, regressors, rough_shocks, trained
from oilrisk.estimation.volatility.var_steps import Data
from oilrisk.models.language.document import Document, suggestion
from oilrisk.models.language.validation import validate
from oilrisk.storage.results import Results
from oilrisk.storage.tables.dates import frequency
from oilrisk.storage.tables.stored import data_group, from_inputs, time_coordinate, to_inputs

if TYPE_CHECKING:
    import xarray

    from oilrisk._report import parts

MAX_COEFFICIENTS = 2000
MIN_PERIODS, MIN_TRAINING = 20, 10
EPISODE = "1986Q1"
CHANGES = ("log-difference", "growth")
MISMATCH, UNLIKE = 3, 5  # Ratios of standard deviations.


def prepare(document: Document, folder: Path) -> VarJob:
    file, reader = validate(document, VarFile), Reader(document, folder)
    if all(section.simulated for section in file.data.values()) and len(file.data) == 3:
        frame, returns = simulation.oil_market(file.seed)
        frame.columns, simulated = list(file.data), True
    else:
        frame, simulated = reader.aligned(file.data, ("data",), default_frequency=file.frequency), False
    _check_roles(file, document)
    frame, first, window = _cut(frame, file, document)
    for name in frame.columns[frame.isna().any()]:
        raise document.error(("data", name), f"it has no value for {frame[name].isna().idxmax()}; a VAR allows no gap.")
    inputs, source = to_inputs("data", frame), file.measured
    shocks = pd.DataFrame(rough_shocks(frame.to_numpy(), lags := min(file.lags, 4)), frame.index[lags:], frame.columns)
    shocks = shocks.iloc[first - lags :]
    for name in frame.columns[~(shocks.std() > 1e-10 * frame.abs().max())]:
        raise document.error(("data", name), "it has no shocks in the sample: it is constant, or its past tells it.")
    if found := first_dependent((frame - frame.mean()).to_numpy(), np.linalg.norm(frame, axis=0)):
        others = " and ".join(f"'{name}'" for name in frame.columns[found[1]]) or "a constant"
        cause = f"it follows exactly from {others}, so it has no shocks of its own. Do two names pick one `column`?"
        raise document.error(("data", frame.columns[found[0]]), cause)
    units = pd.Series(shared_units(spread(shocks.to_numpy())), frame.columns)
    offsets = file.offset * (np.ones(len(units)) if "offset" in file.model_fields_set else units**2)
    orthogonal = np.linalg.qr(shocks.to_numpy()).R.diagonal() ** 2 / len(shocks)  # Given those before each.
    for name, offset, variance in zip(file.data, offsets, orthogonal, strict=False):
        reader.warnings += offset_warnings(name, offset, variance)
    reader.warnings += standstill_warnings({name: frame[name].to_numpy()[first:] for name in file.data})
    reader.warnings += _training_warnings(frame, first, window)
    if file.daily:
        if not (simulated and file.daily.simulated):
            own = file.data[source]
            scale = own.scale if own.transform in CHANGES else 100 * units[source]
            returns = reader.series(_as_returns(file.daily, scale, document), ("daily",), used=shocks.index)
        inputs |= to_inputs("realised", realised := _realised(returns, shocks.index, file.realised.estimator, document))
        reader.warnings += _daily_warnings(returns, realised["variance"], shocks[source])
    elif file.estimate_m:
        raise document.error(("estimate_m",), "m scales the error of realised volatility, so it needs `daily` prices.")
    elif "realised" in file.model_fields_set and file.realised != Realised():
        raise document.error(("realised",), "realised volatility needs `daily` prices.")
    record = {"job": file.model_dump(exclude_none=True), "inputs": inputs, **reader.record()}
    record |= {"first": first, "window": [window.start, window.stop]}
    return VarJob(document, record | {"units": units.tolist(), "offsets": offsets.tolist()})


def _check_roles(file: VarFile, document: Document) -> None:
    names = list(file.data)
    for key, chosen in ("source", file.sources), ("affected", file.moved):
        for name in (name for name in chosen if name not in names):
            raise document.error((key,), f"'{name}' is not under `data`.{suggestion(name, names)}")
    if file.measured not in file.sources:
        raise document.error(("realised", "of"), f"it is not a `source`.{suggestion(file.measured, file.sources)}")
    for end in min, max:  # Each affected variable needs a source before it, and each source one such after it.
        source, name = end(file.sources, key=names.index), end(file.moved, key=names.index)
        if names.index(name) <= names.index(source):
            cause = f"'{name}' must come after '{source}', the source of uncertainty, under `data`."
            raise document.error(("affected" if file.affected else "source",), cause)


def _cut(frame: pd.DataFrame, file: VarFile, document: Document) -> tuple[pd.DataFrame, int, slice]:
    """The periods that are used; and among them, the first of the sample and those of the training sample."""
    rows = np.flatnonzero(within(frame.index, file.sample, document, ("sample",)))
    lead, needed = (file.lags, "of lags") if file.training_sample else (file.training, "of `training`")
    first = int(rows[0]) if len(rows) and file.sample and file.sample[0] else lead
    if len(rows) == 0 or first < lead or rows[-1] - first + 1 < MIN_PERIODS:
        cause = f"the model needs {lead} periods {needed}, and then a sample of {MIN_PERIODS} or more"
        raise document.error(("sample" if file.sample else "data",), f"{cause}. The data have {span(frame.index)}.")
    window = np.arange(first - lead, first)
    if file.training_sample:
        if file.training != VarFile.model_fields["training"].default:
            raise document.error(("training",), "give either this or `training_sample`, not both.")
        window = np.flatnonzero(within(frame.index, file.training_sample, document, ("training_sample",)))
        if len(window) < MIN_TRAINING or window[-1] > rows[-1]:
            cause = f"it needs {MIN_TRAINING} periods or more, and none after the sample. The data have"
            raise document.error(("training_sample",), f"{cause} {span(frame.index)}.")
    start = min(first - lead, int(window[0]))
    return frame.iloc[start : rows[-1] + 1], first - start, slice(int(window[0]) - start, int(window[-1]) + 1 - start)


def _training_warnings(frame: pd.DataFrame, first: int, window: slice) -> list[str]:
    """The priors take their centres and their widths from the training sample, so it should be like the sample."""
    training, sample, warnings = frame.iloc[window].std(), frame.iloc[first:].std(), []
    for name in frame.columns[(training > UNLIKE * sample) | (sample > UNLIKE * training)]:
        fault = f"'{name}' has a standard deviation of {training[name]:.3g} in the training sample, against"
        cure = "The priors come from there. See what wider `priors`, or another `training_sample`, do to the result."
        warnings.append(f"{fault} {sample[name]:.3g} in the sample. {cure}")
    if (twice := window.stop - max(first, window.start)) > 0:
        warnings.append(f"{twice} periods of the sample are in the `training_sample` too, so they count twice.")
    return warnings


def _as_returns(daily: SeriesSection, scale: float, document: Document) -> SeriesSection:
    """Prices become log changes at the source's `scale`, unless the job says otherwise."""
    given = document.data["daily"] if isinstance(document.data["daily"], dict) else {}
    usual = {"transform": "log-difference", "scale": float(scale)}
    return daily.model_copy(update={key: value for key, value in usual.items() if key not in given})


def _daily_warnings(returns: pd.Series, variance: pd.Series, shocks: pd.Series) -> list[str]:
    """Realised variance is taken to measure that of the source's `shocks`, so the two must be of like size."""
    warnings, used = list[str](), variance.dropna().index
    returns = returns[returns.index.asfreq(used.freqstr).isin(used)].dropna()
    if count := standstills(returns.to_numpy()):
        fault = f"{count:,} of the {len(returns):,} `daily` changes are exactly zero, or all the same."
        warnings.append(f"{fault} Realised volatility then comes out too low. Remove the rows of days without trading.")
    ratio = np.sqrt(variance.mean() / (shocks[used] ** 2).mean())
    if len(used) >= 4 and not 1 / MISMATCH < ratio < MISMATCH:
        fault = (
            f"realised volatility is {ratio:.3g} times the size of the shocks to '{shocks.name}', which it measures."
        )
        warnings.append(f"{fault} Give `daily` the `scale` that puts it in the same units.")
    return warnings


def _realised(returns: pd.Series, index: pd.Index, estimator: str, document: Document) -> pd.DataFrame:
    if frequency(returns.index) != "daily" or frequency(index) in (None, "daily", "weekly"):
        cause = f"it must be daily, and the VAR monthly or slower. They have {span(returns.index)}, and {span(index)}."
        raise document.error(("daily",), cause)
    if (found := realised_volatility(returns, index, estimator))["variance"].isna().all():
        raise document.error(("daily",), f"its {span(returns.index)}, fill no period of the sample: {span(index)}.")
    return found


def restore(record: dict[str, Any]) -> VarJob:
    return VarJob(Document("job", record["job"]), record)


class Sweep(SweepJob):
    def report(self, results: Results) -> list[parts.Section]:
        from oilrisk._kinds.volatility_var.report import beside_each_other

        cases = zip(self.labels, self.stored(results), strict=True)
        measured = [VarFile.model_validate(self.keys(case)).measured for case in range(len(self.labels))]
        paths = {
            label: case.dataset("volatility").sd.sel(variable=name)
            for (label, case), name in zip(cases, measured, strict=True)
            if case["volatility"].exists()
        }
        return super().report(results) + ([beside_each_other(paths)] if paths else [])


class VarJob(ReportingJob):
    last_group, stores_draws = "summary", True

    def __init__(self, document: Document, record: dict[str, Any]) -> None:
        self._document, self._file, self.record = document, (file := validate(document, VarFile)), record
        self._frame, names = from_inputs(record["inputs"], "data"), list(file.data)
        self._first, self._window = record.get("first", file.training), slice(*record.get("window", [file.training]))
        self._index = self._frame.index[self._first :]
        self._realised = from_inputs(record["inputs"], "realised") if file.daily else None
        if len(names) ** 2 * file.lags > MAX_COEFFICIENTS:
            raise document.error(("lags",), f"the VAR would have more than {MAX_COEFFICIENTS:,} coefficients.")
        simulated = file.data[file.measured].simulated
        self.note = f"{SIMULATED_NOTE} The true lambda is {simulation.LAMBDA:g}." if simulated else ""

    def _row(self, date: str, key: str) -> int:
        return later_row(self._index, date, self._document, (key,))

    @cached_property
    def _episodes(self) -> dict[str, int]:
        usual = [EPISODE] if EPISODE in self._index[1:].astype(str) else []
        dates = usual if self._file.counterfactuals is None else self._file.counterfactuals
        return {date: self._row(date, "counterfactuals") for date in dates}

    @cached_property
    def _sampler(self) -> VolatilityVar:
        file, names, y, first = self._file, list(self._frame), self._frame.to_numpy(), self._first
        starts = {first + self._row(date, "breaks"): date for date in file.breaks}
        breaks = (np.arange(len(y))[:, None] >= np.array(list(starts))).astype(float)
        sources, affected = ([names.index(name) for name in chosen] for chosen in (file.sources, file.moved))
        # A run that was stored without units is in the data's own.
        units = np.array(self.record.get("units", [1.0] * len(names)))
        offsets = np.array(self.record.get("offsets", [file.offset] * len(names)))
        try:
            prior = trained(y[self._window] / units, file.lags, breaks[self._window], sources, affected, file.priors)
        except Uninformative as error:
            cause = f"the training sample, {span(self._frame.index[self._window])}, gives no priors: {error}."
            raise self._document.error(("training_sample" if file.training_sample else "training",), cause) from None
        m = np.array([file.priors.m.shape, file.priors.m.scale]) * file.estimate_m
        prior = prior._replace(m=m, centre=np.log(np.maximum(y[first:].std(axis=0) / units, 1e-12)))
        signal = np.zeros((2, len(self._index)))
        if self._realised is not None:
            signal = np.nan_to_num([np.log(self._realised["variance"]) / 2, 4 / self._realised["error"] ** 2])
        x = np.array(regressors(y, file.lags, breaks, len(sources))[first - file.lags :], order="C")
        data = Data(
            np.array(y[first:], order="C"),
            x,
            np.array(sources),
            names.index(file.measured),
            signal[0],
            signal[1],
            offsets,
        )
        lagged = [f"{name}(-{lag})" for lag in range(1, file.lags + 1) for name in names]
        labels = ["constant", *lagged, *(f"from {date}" for date in starts.values())]
        return VolatilityVar(data, prior, names, labels, affected, file.lags, time_coordinate(self._index), units)

    def needs(self) -> Needs:
        return chain_needs(self._sampler.layout, self._file, self._document)

    def describe(self) -> list[str]:
        file, realised = self._file, self._realised
        lines = [
            f"VAR           {', '.join(file.data)}; {file.lags} lags",
            f"Uncertainty   of {', '.join(file.sources)}, in the mean of {', '.join(file.moved)}",
            f"Training      {span(self._frame.index[self._window])}",
            f"Sample        {span(self._index)}",
        ]
        lines += [] if realised is None else [f"Realised      {span(realised.dropna().index)}"]
        lines += [f"Episodes      {', '.join(self._episodes)}"] if self._episodes else []
        return [*lines, describe_chains(file)]

    def computation(self, results: Results) -> Chains:
        def finish() -> None:
            options = self._file.responses.model_dump()
            groups = self._sampler.derived(results["posterior"], episodes=self._episodes, **options)
            groups["data"] = data_group(self._frame, training=self._first)
            groups |= {} if self._realised is None else {"realised": data_group(self._realised)}
            for name, group in groups.items():
                results.put(name, group)

        return Chains(self._sampler, self._file, results, finish)

    def sections(self, tree: xarray.DataTree) -> list[parts.Section]:
        from oilrisk._kinds.volatility_var.report import sections

        return sections(tree, self._frame.iloc[self._first :], self._file)

    def reach(self) -> Reach:
        return Reach(self._file.chains)

    def headline(self, results: Results) -> Headline:
        from oilrisk._kinds.volatility_var.report import headline

        return headline(results.open(), self._file)
