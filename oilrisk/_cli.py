"""The command line. Heavy modules are imported by the commands that need them."""

from __future__ import annotations

import contextlib
import json
import os
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import oilrisk
from oilrisk.storage.run import Run

if TYPE_CHECKING:
    from oilrisk._jobs.protocol import Job
    from oilrisk._runs.backends import Placement

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 75
ANALYSES = "values, uncertainty, simulation, moments, response, scenario, linearised, accuracy"

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

JobArgument = Annotated[Path, typer.Argument(metavar="JOB.yaml", help="The job file.", readable=False)]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="The run's directory.", readable=False)]
Out = Annotated[Path, typer.Option("--out", metavar="RUN", help="A new directory for the run.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key of the job; repeatable.")
]
BackendName = Annotated[str, typer.Option("--backend", metavar="local|dask|ray", help="Who does the work.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Threads or processes; by default one per core.")]
Address = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler or Ray cluster to use instead.")
]
Draws = Annotated[int | None, typer.Option(metavar="N", help="Extend each Markov chain of the run to N draws.")]
Site = Annotated[Path | None, typer.Option("--profile", metavar="SITE.yaml", help="The cluster's site profile.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"oilrisk {oilrisk.__version__}")
        raise typer.Exit


@app.callback()
def _oilrisk(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Solve oil and disaster-risk models globally, on a laptop or a cluster.

    Exit status: 0 done, 1 the disk or the cluster failed, 2 bad input, 3 did not converge,
    75 interrupted and resumable.
    """


@app.command()
def run(
    context: typer.Context,
    job: JobArgument,
    out: Out,
    settings: Settings = None,
    backend: BackendName = "local",
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Run a job in a new directory."""
    with _reporting(out):
        from oilrisk._runs import job_files, runner

        placement, checked = _placement(context, backend, workers, address), job_files.prepare(job, settings or [])
        lines = runner.check(checked, placement)
        runner.create(checked, Run(out))
        print(*lines, "", sep="\n", flush=True)
        _carry_out(out, placement, checked)


@app.command()
def resume(
    context: typer.Context,
    run: RunArgument,
    backend: BackendName = "local",
    workers: Workers = None,
    address: Address = None,
    draws: Draws = None,
) -> None:
    """Continue a run from its last good checkpoint, and compute again whatever it has lost."""
    with _reporting(run):
        from oilrisk._runs import queued, runner

        placement = _placement(context, backend, workers, address)
        runner.extend(Run(run), draws)
        queued.wait_if_queued(Run(run), _say)
        _carry_out(run, placement)


@app.command()
def submit(
    job: Annotated[Path, typer.Argument(metavar="JOB.yaml|RUN", help="A job file, or a run to submit again.")],
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="A new directory that all nodes can see.")] = None,
    site: Site = None,
    settings: Settings = None,
    draws: Draws = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the batch script, and do nothing.")] = False,
) -> None:
    """Submit a job, or a stored run, to SLURM."""
    with _reporting():
        from oilrisk._runs.submit import submit

        print(*submit(job, out, site, settings or [], draws=draws, dry_run=dry_run), sep="\n")


@app.command()
def doctor(
    site: Annotated[Path, typer.Option("--profile", metavar="SITE.yaml", help="The cluster's site profile.")],
    out: Annotated[Path, typer.Option(metavar="DIRECTORY", help="Where your runs will go.")] = Path(),
    wait: Annotated[float, typer.Option(metavar="SECONDS", min=1, help="How long to wait for the job.")] = 1800,
) -> None:
    """Try a site profile with one tiny SLURM job, and say what to change."""
    with _reporting():
        from oilrisk._runs.doctor import examine

        if faults := examine(site, out.absolute(), wait, _say):
            _exit(FAILED, f"Error: {faults} fault(s) would stop a run with this profile.")
        _say("The profile is ready for `oilrisk submit`.")


@app.command(hidden=True)
def coordinate(run: RunArgument) -> None:
    """Carry out a submitted run. Its SLURM job calls this."""
    with _reporting(run):
        from oilrisk._runs.backends import Scheduled
        from oilrisk.cluster.slurm.profile import Profile
        from oilrisk.cluster.slurm.submission import Submission

        _carry_out(run, Scheduled(Profile(**Submission(Run(run)).record["profile"])))


@app.command()
def cancel(run: RunArgument) -> None:
    """Stop a run after a checkpoint, with all its SLURM jobs."""
    with _reporting():
        from oilrisk._runs.status import cancel

        print(cancel(Run(run)))


@app.command()
def status(run: RunArgument, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Tell how far a run has come."""
    with _reporting():
        from oilrisk._runs.status import gather, in_words

        facts = gather(Run(run))
        print(json.dumps(facts, indent=2) if as_json else "\n".join(in_words(facts)))


@app.command()
def analyse(
    run: RunArgument,
    kind: Annotated[str, typer.Argument(metavar="TYPE", help=f"One of: {ANALYSES}.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="An option of that type; repeatable.")
    ] = None,
    case: Annotated[int | None, typer.Option(metavar="N", help="The case's number, if RUN is a sweep.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="Keep the result, as a new run.")] = None,
    backend: BackendName = "local",
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Put one question to a stored solution."""
    with _reporting(out):
        from oilrisk._runs import job_files, runner
        from oilrisk._runs.backends import Direct

        placement = Direct(backend, workers, address)
        job = job_files.prepare(runner.question(run, kind, case, {}), settings or [], under=("analyses", kind))
        runner.check(job, placement)
        with contextlib.nullcontext(out) if out else runner.passing_directory(Run(run), placement) as folder:
            runner.create(job, Run(folder))
            _carry_out(folder, placement, job, kept=bool(out))


@app.command()
def report(
    run: RunArgument,
    out: Annotated[Path | None, typer.Option(metavar="DIRECTORY", help="Instead of RUN/report.")] = None,
    case: Annotated[int | None, typer.Option(metavar="N", help="Report on this case of a sweep alone.")] = None,
) -> None:
    """Write a run's report: one HTML page, and its figures and tables as files."""
    with _reporting():
        from oilrisk._runs.report import report

        print(f"Wrote {report(Run(run), out, case)}, with figures/ and tables/ beside it.")


@app.command()
def check(
    job: JobArgument,
    settings: Settings = None,
    site: Site = None,
    out: Annotated[
        Path, typer.Option(metavar="RUN", help="Where the run would go, to see if that disk has room.")
    ] = Path(),
) -> None:
    """Validate a job, and print its size and the warnings that need no computing."""
    with _reporting():
        from oilrisk._jobs import verdict
        from oilrisk._runs import job_files, resources, runner
        from oilrisk._runs.backends import Direct, Scheduled
        from oilrisk._runs.submit import read_profile

        placement = Scheduled(read_profile(site)) if site else Direct()
        checked = job_files.prepare(job, settings or [])
        lines = runner.check(checked, placement)
        resources.require_disk(checked.needs(), Run(out).path)
        print(*lines, *verdict.early_lines(checked), sep="\n")


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example, or paper, to write out.")] = None,
    with_model: Annotated[bool, typer.Option("--with-model", help="Write its model file too, for editing.")] = False,
    data: Annotated[Path | None, typer.Option(metavar="DIRECTORY", help="Where the files that it needs are.")] = None,
) -> None:
    """List the shipped jobs, or write one into the current directory."""
    with _reporting():
        from oilrisk import _examples

        if name is None:
            print(*_examples.listing(data), sep="\n")
        else:
            print(*_examples.write_out(name, Path(), data, with_model=with_model), sep="\n")


def _placement(context: typer.Context, backend: str, workers: int | None, address: str | None) -> Placement:
    """Inside a SLURM allocation the work goes to all its nodes, unless `--backend local` is spelled out."""
    from oilrisk._runs.allocated import widened
    from oilrisk._runs.backends import Direct

    direct, source = Direct(backend, workers, address), context.get_parameter_source("backend")
    return direct if backend == "local" and source and source.name == "COMMANDLINE" else widened(direct)


def _say(text: str) -> None:
    print(text, flush=True)


def _carry_out(path: Path, placement: Placement, job: Job | None = None, *, kept: bool = True) -> None:
    from oilrisk._runs import runner
    from oilrisk.cluster.progress import choose_display

    display = choose_display(progress=True)
    summary = runner.carry_out(Run(path), placement, display, job)
    opening = ["", "Open the result in Python:", f"  import oilrisk; result = oilrisk.open({str(path)!r})"]
    opening += [f"or without oilrisk: xarray.open_datatree({str(path / 'results.zarr')!r})"]
    display.note("\n".join(["", *summary.lines, *(opening if kept else [])]))
    for warning in summary.warnings:
        display.warn(warning)


@contextlib.contextmanager
def _reporting(run: Path | None = None) -> Iterator[None]:
    """Turn what can go wrong into a message and an exit status."""
    try:
        yield
    except KeyboardInterrupt as stop:
        started = run and os.access(Run(run).path / "run.json", os.F_OK)
        advice = f" Continue with: oilrisk resume {shlex.quote(str(run))}" if started else ""
        _exit(INTERRUPTED, f"Interrupted{f' ({stop})' if str(stop) else ''}.{advice}")
    except (oilrisk.InputError, oilrisk.RunError) as error:
        _exit(BAD_INPUT, f"Error: {error}")
    except oilrisk.NotConverged as error:
        _exit(NOT_CONVERGED, f"Error: {error}\nThe checkpoint and the last iterate are kept in {run}.")
    except (oilrisk.StorageError, oilrisk.ClusterError) as error:
        _exit(FAILED, f"Error: {error}")
    except BrokenPipeError:
        raise
    except OSError as error:  # From within a library, such as xarray reading a chunk.
        _exit(FAILED, f"Error: {error.filename or 'the system'}: {error.strerror or error}. Mend that, and try again.")
    except MemoryError:
        _exit(FAILED, "Error: out of memory. The last checkpoint is intact; resume where there is more.")


def _exit(code: int, message: str) -> None:
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr)
    raise typer.Exit(code)


def main() -> None:
    app(prog_name="oilrisk")
