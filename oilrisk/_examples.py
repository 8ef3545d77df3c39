"""The shipped jobs, the papers that they belong to, and the files that they need."""

from __future__ import annotations

import json
import os
import re
import textwrap
import tomllib
from collections.abc import Iterable
from fnmatch import fnmatch
from functools import cache
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import Any

from oilrisk.models.language.document import InputError, suggestion
from oilrisk.storage.files import write_text

MAX_FOLDERS = 2000  # Of those under the folder of downloads, so many are searched.


def shipped_jobs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(files("oilrisk.examples"))).glob("*.yaml"))}


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads((files("oilrisk.examples") / "catalogue.toml").read_text(encoding="utf-8"))


def needs(job: str) -> list[str]:
    """The files that a job reads."""
    text = shipped_jobs()[job].read_text(encoding="utf-8")
    return [name for name in catalogue()["files"] if _mention(name).search(text)]


def _mention(file: str) -> re.Pattern[str]:
    """The file's name where it is a value, and not in a comment."""
    return re.compile(rf"^([^#\n]*[ \[]){re.escape(file)}(?=[\s,}}\]])", re.MULTILINE)


def located(names: Iterable[str], folder: Path) -> dict[str, Path]:
    """The files that are in `folder` or below it. The very name wins, then the last vintage, then the newest."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such directory.")
    paths, found = list[Path](), {}
    for root, folders, inside in islice(os.walk(folder.absolute(), followlinks=True), MAX_FOLDERS):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths += [Path(root, name) for name in inside if not name.startswith((".", "~$"))]
    for name in names:
        patterns = [name, *catalogue()["files"][name].get("also", ())]
        fits = [path for path in paths if any(fnmatch(path.name.lower(), one.lower()) for one in patterns)]
        ranks = [
            (path.name == name, re.findall(r"\d+", path.stem), path.stat().st_mtime, -len(path.parts), path)
            for path in fits
            if os.access(path, os.R_OK)
        ]
        if ranks:
            found[name] = max(ranks)[-1]
    return found


def listing(data: Path | None) -> list[str]:
    """Each job with its first line, which is a comment; and each paper's files, with whether they are in `data`."""
    jobs, papers, lines = shipped_jobs(), catalogue()["papers"], []
    width, found = max(map(len, jobs)), located(catalogue()["files"], data) if data else {}
    groups = {f"{name}: {paper['title']}": paper["jobs"] for name, paper in papers.items()}
    groups = {"To start from": [job for job in jobs if not any(job in own for own in groups.values())]} | groups
    for title, names in groups.items():
        lines.append(title)
        for name in names:
            lines.append(f"  {name:{width}}  {jobs[name].read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
            marked = [file + (" (found)" if file in found else " (missing)") * bool(data) for file in needs(name)]
            lines += [f"  {'':{width}}    needs {', '.join(marked)}"] * bool(marked)
        lines.append("")
    return [
        "Where the files come from",
        *_sources(catalogue()["files"]),
        "",
        *lines,
        "Write out a job, or all of a paper's, with: oilrisk examples NAME [--data DOWNLOADS]",
    ]


def _sources(names: Iterable[str]) -> list[str]:
    wrap = textwrap.TextWrapper(110, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False).wrap
    return [line for name in names for line in wrap(f"{name}: {catalogue()['files'][name]['source']}")]


def write_out(name: str, folder: Path, data: Path | None, *, with_model: bool) -> list[str]:
    """Copy a job, or a paper's jobs, into `folder`, and return what to tell the user. Nothing that differs is lost.

    The copies name the files that are found under `data` by their whole paths.
    """
    jobs, papers, name = shipped_jobs(), catalogue()["papers"], name.removesuffix(".yaml")
    if name not in jobs and name not in papers:
        raise InputError(f"there is no example '{name}'.{suggestion(name, [*jobs, *papers])}")
    chosen, texts = papers[name]["jobs"] if name in papers else [name], dict[Path, str]()
    needed = list(dict.fromkeys(file for job in chosen for file in needs(job)))
    found = located(needed, data) if data else {}
    for job in chosen:
        texts |= _copies(jobs[job], folder, found, with_model=with_model)
    for path, text in texts.items():
        if path.exists() and (path.is_dir() or _bare(path.read_bytes(), found) != _bare(text.encode(), found)):
            raise InputError(f"{path}: already exists, and is left as it is. Move it away first.")
    for path, text in texts.items():
        write_text(path, text)
    lines = [f"Wrote {' and '.join(map(str, texts))}. Run {'it' if len(chosen) == 1 else 'them'} with:"]
    lines += [f"  oilrisk run {folder / job}.yaml --out runs/{job}" for job in chosen]
    lines += ["", "It reads:" if len(chosen) == 1 else "They read:", *(f"  {path}" for path in found.values())] * bool(
        found
    )
    if missing := [file for file in needed if file not in found and not (folder / file).exists()]:
        where = f"These are not in {data}" if data else "These files are needed"
        lines += ["", f"{where}. Put them beside the job, or write it out again with --data:", *_sources(missing)]
    return lines


def _copies(job: Path, folder: Path, found: dict[str, Path], *, with_model: bool) -> dict[Path, str]:
    from oilrisk.models.library import shipped_models

    text, model = job.read_text(encoding="utf-8"), {}
    if with_model and (line := re.search(r"\bmodel: (\S+)$", text, re.MULTILINE)):
        model = {folder / f"{line[1]}-model.yaml": shipped_models()[line[1]].read_text(encoding="utf-8")}
        text = text.replace(line[0], f"model: {line[1]}-model.yaml")
    for name, path in found.items():
        text = _mention(name).sub(r"\g<1>" + _quoted(path).decode().replace("\\", "\\\\"), text)
    return {folder / job.name: text} | model


def _quoted(path: Path) -> bytes:
    try:
        return json.dumps(str(path), ensure_ascii=False).encode()
    except UnicodeError:
        raise InputError(f"{path!r}: this path is not valid text, so a job cannot name it.") from None


def _bare(copy: bytes, found: dict[str, Path]) -> bytes:
    """A copy as it was before those files were found. Such a one may be replaced."""
    for name, path in found.items():
        copy = copy.replace(_quoted(path), name.encode())
    return copy
