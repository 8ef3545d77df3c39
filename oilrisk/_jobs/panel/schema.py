"""The keys that the kinds of job on panels share."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from oilrisk._data.schema import Cells, Names, TableSection, TimedSection
from oilrisk._jobs.protocol import JobFile
from oilrisk.models.language.document import Key
from oilrisk.models.language.validation import Section

Columns = Annotated[Names, Field(min_length=1, max_length=50)]


class Derived(Section):
    """A new column. The steps are taken in the order in which they stand here."""

    column: Columns
    missing_if: str | None = None
    winsorise: float = Field(default=0, ge=0, lt=0.5)
    censor: float = Field(default=0, ge=0, lt=0.5)
    event: bool = False
    jump: str | None = None
    mean: int = Field(default=1, ge=1, le=100)
    log: bool = False
    lag: int = Field(default=0, ge=0, le=100)
    divide: float = Field(default=1, gt=0)
    standardise: bool = False

    def sources(self) -> list[tuple[Key, str]]:
        others: list[tuple[Key, str]] = [
            ((key,), name) for key in ("missing_if", "jump") if (name := getattr(self, key))
        ]
        return [*((("column",), name) for name in self.column), *others]


class SideTable(TableSection):
    """A second table, whose rows each belong to a unit and a time of the panel. By default those have its columns."""

    unit: str | None = None
    time: Columns | None = None
    same_as: dict[str, str | int] = Field(default_factory=dict)
    date_order: Literal["day-first", "month-first"] | None = None


class EventList(SideTable):
    """It has a row for each event."""

    type: str
    types: dict[str, Columns] = Field(min_length=1, max_length=50)
    jump: str | None = None


class Aggregate(SideTable):
    """It has many rows for each unit and period, such as one for each firm or day."""

    column: str
    statistic: Literal["mean", "sd", "variance"]
    winsorise: float = Field(default=0, ge=0, lt=0.5)
    fewest: int = Field(default=1, ge=1)


class PanelData(TimedSection):
    """A table with a row for each unit and time. These keys put the times in order where they do not show it."""

    time_order: Cells | None = None


class PanelFile(JobFile):
    data: PanelData
    unit: str
    time: Columns
    event_list: EventList | None = None
    aggregate: dict[str, Aggregate] = Field(default_factory=dict, max_length=20)
    derive: dict[str, Derived] = Field(default_factory=dict, max_length=100)

    def columns(self) -> list[tuple[Key, str]]:
        """The columns that the estimator uses, and where the job names them."""
        raise NotImplementedError

    def looks_back(self) -> bool:
        return any(rule.lag or rule.mean > 1 for rule in self.derive.values())
