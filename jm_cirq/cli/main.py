"""The commands. Each imports its work only when it runs."""

import dataclasses
import os
import sys
import warnings
from typing import Any

import click

from jm_cirq.cli import options, output
from jm_cirq.cli.circuits import circuits
from jm_cirq.cli.conflicts import CheckedCommand, flag
from jm_cirq.cli.errors import errors
from jm_cirq.cli.options import given, make_experiment, run_options
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import AccuracyWarning
from jm_cirq.common.tables import rows_csv
from jm_cirq.common.version import VERSION

hamiltonian_argument = click.argument("hamiltonian")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="jm-cirq")
def commands() -> None:
    """Joint measurement of fermionic observables on Google-style qubit grids.

    HAMILTONIAN is h2, lih, beh2, h2o, nh3, hubbard:RxC[:U=4][:t=1][:periodic], or a file:
    FCIDUMP, a geometry in XYZ or QCSchema, MolecularData, HamLib, or an operator as text or JSON.
    """


commands.command_class = CheckedCommand
commands.add_command(circuits)
commands.add_command(errors)


@commands.command()
@hamiltonian_argument
@options.shots
@click.option(
    "--precision",
    type=float,
    is_flag=False,
    flag_value=1.6e-3,
    help="Go on until the standard error is this small (alone: 0.0016).",
)
@click.option("--save", metavar="FILE", help="Keep the record.")
@options.group(options.observables, options.table, options.picture, options.experiment)
@options.group(options.noise, options.sampler, options.median, options.as_json)
def estimate(
    hamiltonian: str, csv: str | None, plot: str | None, as_json: bool, **rest: Any
) -> None:
    """Simulate a measurement and estimate the energy (100,000 shots of the ground state)."""
    run = run_options(rest)
    experiment = make_experiment(hamiltonian, rest)
    result = experiment.sweep(**run) if experiment.is_sweep else experiment.estimate(**run)
    output.show_result(result, as_json, csv)
    output.draw(result, experiment.hamiltonian, plot)


@commands.command()
@hamiltonian_argument
@click.option("--precision", type=float, help="The standard error to count shots for (0.0016).")
@click.option("--save-scheme", metavar="FILE", help="Keep the scheme, for --scheme FILE.")
@click.option("--seed", type=int, help="The seed, where the variance has to be sampled (0).")
@options.group(options.observables, options.experiment, options.as_json)
def variance(hamiltonian: str, save_scheme: str | None, as_json: bool, **rest: Any) -> None:
    """Predict the variance per shot, and the shots that a precision needs."""
    asked = given(rest, "precision", "seed")
    experiment = make_experiment(hamiltonian, rest)
    if save_scheme:
        experiment.scheme.save(save_scheme)
    data = experiment.variance(**asked).to_json()
    output.show(data, as_json, output.variance_lines(data))


@commands.command()
@hamiltonian_argument
@click.option("--schemes", help="Those to compare (tailored, basis-rotation, fluid, hybrid).")
@click.option("--precision", type=float, help="The standard error to count seconds for (0.0016).")
@click.option("--shots", type=options.Count(), help="With noise: for each run (100,000).")
@click.option("--seconds", type=float, help="With noise: the hardware time of each run instead.")
@click.option("--runs", type=int, help="With noise: how many runs each scheme gets (3).")
@click.option("--seed", type=int, help="With noise: the seed of the first run (0).")
@options.group(options.mitigation, options.experiment, options.noise, options.as_json)
def compare(hamiltonian: str, as_json: bool, **rest: Any) -> None:
    """Compare the schemes' shots, gates, hardware time and, with noise, their errors."""
    if rest["scheme"] is not None:
        raise InputError("compare takes a list of --schemes, and no --scheme")
    asked = given(rest, "schemes", "precision", "mitigation", "shots", "seconds", "runs", "seed")
    data = make_experiment(hamiltonian, rest).compare(**asked).to_json()
    output.show(data, as_json, output.comparison_lines(data))


@commands.command()
@options.system
@options.group(options.source, options.state, options.scheme, options.tailoring, options.as_json)
def resources(hamiltonian: str | None, as_json: bool, **rest: Any) -> None:
    """Count the native gates of each setting, and of a --state's preparation."""
    from jm_cirq.experiment import shortcuts
    from jm_cirq.inputs.load import read_source
    from jm_cirq.selection.options import SchemeOptions

    has_state = any(rest[name] for name in options.STATE_NAMES)
    if hamiltonian is None or has_state or SchemeOptions(rest["scheme"]).maker().is_fitted:
        counted = make_experiment(hamiltonian, rest).resources()
    else:
        # The other schemes depend only on the size, so the integrals need not be expanded.
        source = given(rest, *options.SOURCE_NAMES)
        given(rest, "reference", "effort", "fixed_sector")
        counted = shortcuts.resources(read_source(hamiltonian, **source).modes, **given(rest))
    output.show(counted.to_json(), as_json, output.resource_lines(counted.to_json()))


@commands.command()
@hamiltonian_argument
@click.option("--precision", type=float, help="The standard error to plan for.")
@options.choice("--engine", "auto density propagation shots", "How the means are found (auto).")
@click.option("--tolerance", type=float, help="The truncation error to aim at in a term (0.004).")
@click.option("--max-seconds", type=float, help="Stop refining after about so long (420).")
@click.option("--max-memory", type=float, help="The gigabytes that propagation may take (2).")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, in place of local cores.")
@options.group(options.rates, options.shots, options.observables, options.table, options.picture)
@options.group(options.experiment, options.noise, options.as_json)
def forecast(
    hamiltonian: str, csv: str | None, plot: str | None, as_json: bool, **rest: Any
) -> None:
    """Predict what a run will give, and whether it is worth making (with --mitigation auto)."""
    effort = given(rest, "engine", "tolerance", "max_seconds", "max_memory", "scheduler")
    asked = run_options(rest) | effort
    experiment = make_experiment(hamiltonian, rest)
    result = experiment.forecast(**asked)
    output.show(result.to_json(), as_json, result.lines(), csv, rows_csv(result.rows()))
    output.draw(result, experiment.hamiltonian, plot)


@commands.command()
@hamiltonian_argument
@click.option("--out", required=True, metavar="DIR", help="Where the jobs go.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier export there.")
@click.option(
    "--precision", type=float, help="Without --shots: the standard error to plan for (0.0016)."
)
@options.rates
@options.group(options.shots, options.observables, options.experiment, options.as_json)
def export(hamiltonian: str, out: str, as_json: bool, **rest: Any) -> None:
    """Write Quantum Engine jobs for a device (of the Hartree-Fock state)."""
    asked = run_options(rest) | given(rest, "overwrite")
    manifest = make_experiment(hamiltonian, rest).export(out, **asked)
    output.show(manifest, as_json, output.export_lines(manifest, out))


@commands.command()
@click.argument("record")
@click.option(
    "--observable", metavar="HAMILTONIAN", help="Estimate this in place of the record's own."
)
@click.option("--save", metavar="FILE", help="Keep an export and its results as one record.")
@options.choice("--estimator", "pooled paper paper-optimized", "In place of the record's.")
@click.option("--control/--no-control", default=None, help="Take out the variance between masks.")
@options.group(options.observables, options.conventions, options.table, options.picture)
@options.group(options.results, options.mitigation, options.median, options.as_json)
def analyze(record: str, results: str | None, save: str | None, as_json: bool, **rest: Any) -> None:
    """Estimate from a saved record, or from an export's directory with --results."""
    from jm_cirq.analysis import analyze as analysis
    from jm_cirq.inputs.observables import read_observables
    from jm_cirq.plans.saving import require_replaceable

    complete = analysis.joined_record(record, results)
    if save:
        require_replaceable(save, complete)
        complete.save(save)
    control, csv, plot = map(rest.pop, ("control", "csv", "plot"))
    stated, own = given(rest, *options.CONVENTION_NAMES), complete.hamiltonian
    own = dataclasses.replace(own, reading={**own.reading, **stated})
    if named := rest.pop("observables"):
        rest["observable"] = read_observables(named, own)
    elif stated and not rest["observable"]:
        raise InputError(f"{flag(next(iter(stated)))} has no effect without an observable")
    complete = dataclasses.replace(complete, hamiltonian=own)
    result = analysis.analyze(complete, control=control, **given(rest))
    output.show_result(result, as_json, csv)
    output.draw(result, own, plot)


@commands.command()
@click.argument("source", metavar="HAMILTONIAN_OR_RECORD")
@click.option(
    "--order", type=click.IntRange(1, 2), default=2, help="1 for the one-body matrix alone (2)."
)
@click.option("--real", is_flag=True, help="Only the real parts, which four-round covers too.")
@click.option("--out", metavar="FILE", help="Write the matrices and their errors as .npz.")
@click.option("--save", metavar="FILE", help="Keep the record of a new simulation.")
@options.group(options.results, options.shots, options.source, options.state, options.scheme)
@options.group(options.tailoring, options.noise, options.sampler, options.as_json)
def rdm(source: str, order: int, real: bool, out: str | None, as_json: bool, **rest: Any) -> None:
    """Estimate reduced density matrices, from a record or from a new simulation."""
    from jm_cirq.analysis import rdms
    from jm_cirq.common.files import archive_kind

    results = rest.pop("results")
    if os.path.isdir(source) or archive_kind(source):
        record: Any = source
        mitigation = rest.pop("mitigation")
        for name in given(rest):
            raise InputError(
                f"{flag(name)} describes a new simulation, but {source} holds data already"
            )
    else:
        run, mitigation = run_options(rest), None
        rest["scheme"] = rest["scheme"] or ("pairs", "quadruples")[order - 1]
        experiment = make_experiment(source, rest)
        record = (experiment._for_pairs() if order == 1 else experiment).collect(**run)
    result = rdms.rdm(record, results=results, order=order, real=real, mitigation=mitigation)
    if out:
        result.save(out)
    data = result.to_json(two_body=as_json and not out)
    output.show(data, as_json, output.rdm_lines(data))


@commands.command()
@click.argument("file")
@click.option(
    "--out", required=True, metavar="DIR", help="Where results go; a rerun resumes there."
)
@click.option(
    "--scheduler", metavar="ADDRESS", help="A Dask scheduler, in place of local processes."
)
@click.option("--workers", type=int, help="Local processes (one for each core).")
@options.techniques
@options.as_json
def study(file: str, out: str, as_json: bool, **rest: Any) -> None:
    """Run a grid of experiments from a TOML file, and rank its mitigations."""
    from jm_cirq.studies.run import run_study

    data = run_study(file, out, **given(rest))
    output.show(data, as_json, output.study_lines(data, out))
    if data["failures"]:
        raise InputError(
            f"{len(data['failures'])} tasks are missing from the report. {data['failures'][0]}"
        )


def main(arguments: list[str] | None = None) -> int:
    """Runs a command and returns its exit status. Bad input prints one line, and no traceback."""
    try:
        # The commands print their warnings with the result.
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            return commands.main(arguments, prog_name="jm-cirq", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return 2
    except click.ClickException as error:
        message, status = error.format_message(), error.exit_code
    except (InputError, OSError) as error:
        message, status = str(error), 1
    except RecursionError:
        message, status = "an input is nested too deeply", 1
    except MemoryError:
        message, status = "the machine ran out of memory: use fewer modes, terms or shots", 1
    except click.Abort:
        message, status = "interrupted", 130
    click.echo(f"Error: {message}", file=sys.stderr)
    return status
