"""The reference pages list exactly the keys that the schemas accept, with their defaults."""

import re
from importlib import import_module
from typing import get_args, get_origin

import pytest
from pydantic import BaseModel
from ruamel.yaml import YAML, YAMLError

from oilrisk._data import schema as data
from oilrisk._jobs.panel.schema import PanelFile
from oilrisk._jobs.protocol import JobFile
from oilrisk._jobs.published import Published
from oilrisk._kinds.uncertainty.schema import PanelSection
from oilrisk._runs.job_files import KINDS
from oilrisk.cluster.slurm.profile import Profile
from oilrisk.estimation.chains.computation import ChainOptions
from oilrisk.estimation.volatility.priors import Priors
from oilrisk.models.global_form.schema import PROCESSES, ModelFile
from oilrisk.models.linear_form.schema import LinearFile, Prior
from oilrisk.solvers.analysis import options
from oilrisk.solvers.analysis.requests import TYPES
from pages import DOCS, rows, sections

REQUIRED = "required"


def job_schema(kind):
    """The fullest job file that a kind's `schema` module defines."""
    module = import_module(KINDS[kind].removesuffix("job") + "schema")
    own = [value for value in vars(module).values() if getattr(value, "__module__", None) == module.__name__]
    jobs = [value for value in own if isinstance(value, type) and issubclass(value, JobFile)]
    return max(jobs, key=lambda schema: len(schema.model_fields))


# A place is a page of docs/reference, and a heading on it. None stands for all headings that no other place names.
# These schemas are described once. Other pages need no rows for the keys that they take over unchanged.
SHARED = {
    ("jobs.md", None): JobFile,
    ("chains.md", None): ChainOptions,
    ("panels.md", None): PanelFile,
    ("data.md", "Keys of a table"): data.TableSection,
    ("data.md", "Keys of a table with dates"): data.DatedSection,
    ("data.md", "Keys of a series"): data.SeriesSection,
    ("data.md", "Keys of an earlier series"): data.EarlierSection,
    ("linear-models.md", "Priors"): Prior,
    ("kinds/uncertainty.md", "Keys of a panel of series"): PanelSection,
    ("kinds/analyse.md", "Keys of every analysis"): options.Options,
    ("kinds/analyse.md", "Choosing variables"): options.VariableOptions,
    ("kinds/analyse.md", "Choosing the starting point"): options.StartOptions,
}
PLACES = {
    **SHARED,
    ("jobs.md", "Published figures"): Published,
    ("profiles.md", None): Profile,
    ("global-models.md", None): ModelFile,
    ("linear-models.md", None): LinearFile,
    **{("global-models.md", f"`process: {name}`"): schema for name, schema in PROCESSES.items()},
    **{(f"kinds/{kind}.md", None): job_schema(kind) for kind in KINDS},
    **{("kinds/analyse.md", f"`type: {name}`"): analysis.schema for name, analysis in TYPES.items()},
}
# Sections that one page lists in full, and another only links to.
LINKED = {("kinds/uncertainty.md", None): [Priors]}


def nested(annotation, path=""):
    """The schemas inside a type, each with a `.NAME` for every mapping on the way to it."""
    if get_origin(annotation) is dict:
        yield from nested(get_args(annotation)[1], f"{path}.NAME")
    elif get_origin(annotation):
        for argument in get_args(annotation):
            yield from nested(argument, path)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield path, annotation


def default_of(field):
    return REQUIRED if field.is_required() else field.get_default(call_default_factory=True)


def keys_of(schema, elsewhere, given=None):
    """Each dotted key with its default, and whether it needs a row. `given` is a default for the whole section."""
    schema.model_rebuild()
    bases = [base for base in elsewhere if base is not schema and issubclass(schema, base)]
    for name, field in schema.model_fields.items():
        default = getattr(given, name) if isinstance(given, BaseModel) else default_of(field)
        taken_over = any(name in base.model_fields and default_of(base.model_fields[name]) == default for base in bases)
        inner = [(path, section) for path, section in nested(field.annotation) if section not in elsewhere]
        yield name, default, not (taken_over or inner)
        for path, section in inner:
            for key, value, needed in keys_of(section, elsewhere, default):
                yield f"{name}{path}.{key}", value, needed and not taken_over


def rows_at(page, heading):
    """The stated default of each key. Any word in capitals stands for a name of the user's."""
    path = DOCS / "reference" / page
    assert path.exists(), f"Write {path}, after the pages beside it, and list it in mkdocs.yml."
    texts = sections(path)
    assert heading is None or heading in texts, f"{path} needs a section headed '{heading}', with a table of keys."
    text = texts[heading] if heading else "".join(text for name, text in texts.items() if (page, name) not in PLACES)
    return {re.sub(r"\b[A-Z]{2,}\b", "NAME", key.strip("`")): default for key, default, *_ in rows(text, "Key")}


def agrees(stated, default):
    """Whether a cell says what a default is. Only a plain default can be compared; of any other it may say anything."""
    if REQUIRED in (stated, default):
        return stated == default
    if not is_plain(default):
        return True
    try:
        value = YAML(typ="safe").load(re.sub(r"(?<=\d),(?=\d{3})", "", stated.strip("`")))
    except YAMLError:
        return False
    return value == (pytest.approx(default, rel=1e-5) if isinstance(default, float) else default)


def is_plain(default):
    is_path = isinstance(default, str) and "/" in default  # such as the interpreter's, which depends on the machine
    return isinstance(default, int | float | str | list) and default not in ("", []) and not is_path


def faults(place, stated):
    keys = list(keys_of(PLACES[place], [*SHARED.values(), *LINKED.get(place, [])]))
    for key, default, needed in keys:
        cell = str(default) if is_plain(default) else ""
        if needed and key not in stated:
            yield f"add the row: | `{key}` | {cell} | what it means |"
        elif key in stated and not agrees(stated[key], default):
            yield f"the default of `{key}` should read '{cell}', not '{stated[key]}'"
    for key in stated.keys() - {key for key, _, _ in keys}:
        yield f"remove or rename the row of `{key}`: {PLACES[place].__name__} has no such key"


@pytest.mark.parametrize("place", PLACES, ids=lambda place: " ".join(filter(None, place)))
def test_a_page_has_the_keys_and_defaults_of_its_schema(place):
    found = list(faults(place, rows_at(*place)))
    where = f"docs/reference/{place[0]}" + (f", under '{place[1]}'" if place[1] else "")
    assert not found, "\n  ".join([f"In {where}, in a table headed | Key | Default | Meaning |:", *found])


def test_a_missing_row_a_stale_row_and_a_wrong_default_are_noticed():
    place = "kinds/solve.md", None
    stated = rows_at(*place) | {"solver.speed": "", "solver.tolerance": "1e-6"}
    del stated["grid.NAME.points"]
    named = {re.search("`(.*?)`", fault)[1] for fault in faults(place, stated)}
    assert named >= {"solver.speed", "solver.tolerance", "grid.NAME.points"}


def test_no_table_of_keys_escapes_the_check():
    checked = {DOCS / "reference" / page for page, _ in PLACES}
    others = [page for page in DOCS.rglob("*.md") if page not in checked and any(rows(page.read_text(), "Key"))]
    assert not others, "Name the schema of each of these pages in PLACES."


def test_the_page_on_jobs_leads_to_every_kind():
    text = (DOCS / "reference" / "jobs.md").read_text()
    assert [kind for kind in KINDS if f"(kinds/{kind}.md)" not in text] == []
