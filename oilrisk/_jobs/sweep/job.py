"""A job with a `sweep`, which stands for one job of its kind for each case."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from oilrisk._jobs.protocol import Job, Needs, Summary
from oilrisk._jobs.sweep.cases import Case, Parameters, column, job_file, read_cases
from oilrisk._jobs.sweep.computation import OWN, SideBySide, own_warnings
from oilrisk._jobs.sweep.record import packed, unpacked
from oilrisk._report.headline import Headline
from oilrisk.cluster.coordinator import Computation
from oilrisk.cluster.pool import Pool, available_cores
from oilrisk.cluster.teams import Reach
from oilrisk.models.language.document import Document, InputError, suggestion
from oilrisk.storage.results import Results

if TYPE_CHECKING:
    from oilrisk._report.parts import Section

Restore = Callable[[dict[str, Any]], Job]


class SweepJob:
    """`restore` is the function of that name in the kind's `job` module. A `document` tells errors where they are."""

    def __init__(self, record: dict[str, Any], restore: Restore, document: Document | None = None) -> None:
        self.record, self._restore, self._document = record, restore, document or Document("job", record["job"])
        self.labels: list[str] = [case["label"] for case in record["cases"]]
        self.changes: list[dict[str, Any]] = [case["changes"] for case in record["cases"]]
        self.axes: dict[str, list] = record["axes"]

    @classmethod
    def prepared(
        cls,
        document: Document,
        folder: Path,
        prepare: Callable[[Document, Path], Job],
        restore: Restore,
        parameters: Callable[[Document, Path], Parameters],
    ) -> Self:
        """Read and check every case, with the functions of its kind."""
        cases, axes = read_cases(document, labelled="label" not in parameters(document, folder))
        jobs = []
        for case in cases:
            file = cls.job_file(document, case, partial(_in_folder, parameters, folder))
            try:
                jobs.append(prepare(file, folder))
            except InputError as error:
                raise _blamed(error, document, case, parameters(file, folder)) from None
        sweep = cls(packed(document.data, cases, axes, [job.record for job in jobs]), restore, document)
        vars(sweep)["jobs"] = jobs
        return sweep

    job_file = staticmethod(job_file)

    @cached_property
    def jobs(self) -> list[Job]:
        return [self.job(case) for case in range(len(self.labels))]

    def job(self, case: int) -> Job:
        return self._restore(unpacked(self.record, case))

    def keys(self, case: int) -> dict[str, Any]:
        return dict(unpacked(self.record, case)["job"])

    def find(self, wanted: int | str | Mapping[str, Any] | None) -> int | None:
        """The number of the one case that has the `wanted` number, label or values."""
        if isinstance(wanted, int) and 0 <= wanted < len(self.labels):
            return wanted
        matches = [
            case
            for case, (label, changes) in enumerate(zip(self.labels, self.changes, strict=True))
            if str(wanted) == label or (isinstance(wanted, dict) and wanted.items() <= changes.items())
        ]
        return matches[0] if len(matches) == 1 else None

    @property
    def choices(self) -> str:
        return "; ".join(f"{case}: {label}" for case, label in enumerate(self.labels[:12]))

    @cached_property
    def note(self) -> str:
        return " ".join(dict.fromkeys(job.note for job in self.jobs if job.note))

    @property
    def stores_draws(self) -> bool:
        return any(getattr(job, "stores_draws", False) for job in self.jobs)

    def _of_each(self, method: str) -> list[Any]:
        found = []
        for label, job in zip(self.labels, self.jobs, strict=True):
            try:
                found.append(getattr(job, method)())
            except InputError as error:
                raise self._document.error(("sweep",), f"at {label}: {error}") from None
        return found

    def needs(self) -> Needs:
        """One case must fit in memory. No more run at once than do."""
        each: list[Needs] = self._of_each("needs")
        largest, at_once = max(each, key=lambda needs: needs.memory), len(self._first_cases)
        results, checkpoints = (
            sum(needs.results for needs in each),
            largest.checkpoints * min(at_once, available_cores()),
        )
        return replace(largest, results=results, checkpoints=checkpoints, at_once=at_once)

    @property
    def _first_cases(self) -> list[Job]:
        """Those that wait for no other."""
        return [job for case, job in enumerate(self.jobs) if not self.leaders(case)]

    def reach(self) -> Reach:
        each = [job.reach() for job in self._first_cases]
        return Reach(sum(one.cores for one in each), sum(one.workers for one in each), each[0].threads)

    def describe(self) -> list[str]:
        names = dict.fromkeys(name for changes in self.changes for name in changes)
        line = f"Sweep         {len(self.labels)} cases" + f" over {', '.join(names)}" * bool(names)
        return [*self._of_each("describe")[0], f"{line}; the lines above are of the first"]

    def early_warnings(self) -> list[str]:
        """A warning that not all cases share names its case."""
        each: list[list[str]] = self._of_each("early_warnings")
        shared = [text for text in each[0] if all(text in others for others in each)]
        own = [(label, text) for label, texts in zip(self.labels, each, strict=True) for text in texts]
        return [*shared, *(f"{label}: {text}" for label, text in own if text not in shared)]

    def computation(self, results: Results) -> Computation[Any]:
        return SideBySide(self, results)

    def maker(self, case: int, start: int, results: Results) -> Callable[[], Job]:
        return partial(self._restore, unpacked(self.record, case))

    def leaders(self, case: int) -> Sequence[int]:
        return ()

    def neighbours(self, case: int) -> Sequence[int]:
        return ()

    def conclude(self, results: Results, pool: Pool) -> None:
        """Compare the cases. /sweep goes last, as it stands for the rest."""
        from oilrisk._jobs.sweep.comparison import cases_group, comparison_groups

        cases = self.stored(results)
        sound = [number for number, case in enumerate(cases) if not self.has_failed(case)]
        items = [(self.maker(number, OWN, results), cases[number]) for number in sound]
        found = dict(zip(sound, pool.map("headline", _headline, items), strict=True))
        for name, group in comparison_groups(self.labels, [found.get(n) for n in range(len(cases))]).items():
            results.put(name, group)
        results.put("sweep", cases_group(self.labels, self.axes, self.columns(cases)))

    def columns(self, cases: list[Results]) -> dict[str, Sequence]:
        """The variables of /sweep. A case that leaves a key as the job has it shows `unchanged`."""
        names = dict.fromkeys(name for changes in self.changes for name in changes)
        values = {name: [changes.get(name, "unchanged") for changes in self.changes] for name in names}
        swept = {name.replace("/", "_"): column(each) for name, each in values.items()}
        return swept | {"converged": [bool(case[""].attributes().get("converged")) for case in cases]}

    def has_failed(self, case: Results) -> bool:
        return bool(case[""].attributes()["failure"])

    def stored(self, results: Results) -> list[Results]:
        return [results.within(f"cases/{case}") for case in range(len(self.labels))]

    def warnings_of(self, case: int, stored: Results) -> list[str]:
        return own_warnings(self.jobs[case], stored[""].attributes())

    def summary(self, results: Results) -> Summary:
        from oilrisk._report.parts import as_text

        warnings = [
            f"{self.labels[case]}: {text}"
            for case, stored in enumerate(self.stored(results))
            for text in self.warnings_of(case, stored)
        ]
        return Summary(as_text([part for part in self.report(results) if not part.detail], self.note), warnings)

    def report(self, results: Results) -> list[Section]:
        from oilrisk._jobs.sweep.report import sections

        return sections(results)

    def headline(self, results: Results) -> Headline:
        raise TypeError("a sweep is no case of another")


def _in_folder(parameters: Callable[[Document, Path], Parameters], folder: Path, document: Document) -> Parameters:
    return parameters(document, folder)


def _headline(item: tuple[Callable[[], Job], Results]) -> Headline:
    make, results = item
    return make().headline(results)


def _blamed(error: InputError, document: Document, case: Case, parameters: Parameters) -> InputError:
    for name, place in case.places.items():
        if parameters and f": {name}: unknown key." in str(error):
            hint = suggestion(name, parameters)
            hint = hint if "Did you mean" in hint else str(error).partition("unknown key.")[2]
            return document.error(place, f"'{name}' is neither a parameter of the model nor a key of the job.{hint}")
    return document.error(("sweep",), f"at {case.label}: {error}")
