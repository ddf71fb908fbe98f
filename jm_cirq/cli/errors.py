"""The command that shows what noise, or one fault, does to each estimate."""

from typing import Any

import click

from jm_cirq.cli import error_lines, options, output
from jm_cirq.cli.conflicts import CheckedCommand, flag
from jm_cirq.cli.options import given
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import notes_json

FAULT_HELP = (
    "One error, such as rzz=0.3@3_4-3_5: Paulis (xz, or with a chance xz=0.1), their rotation "
    "(rxz=ANGLE), cphase=, depolarize1=, depolarize2=, damping=, dephasing=, or a .npy file of "
    "Kraus matrices."
)


@click.command(cls=CheckedCommand)
@options.system
@options.choice("--terms", "hamiltonian pairs quadruples", "The terms to list (the Hamiltonian's).")
@click.option("--fault", metavar="ERROR@QUBITS", help=FAULT_HELP)
@click.option(
    "--moment", help="The moment or stage that --fault or --reach follows: see jm-cirq circuits."
)
@click.option("--setting", type=int, help="That setting alone.")
@click.option("--scan", is_flag=True, help="Move --fault over all couplers or qubits, and moments.")
@options.mitigation
@click.option("--shots", type=options.Count(), help="Sample the mitigation (1,000,000 if needed).")
@click.option("--seed", type=int, help="The seed of those shots (0).")
@options.choice("--sampler", "fast density", "The sampler of those shots.")
@options.choice(
    "--engine",
    "auto density propagation",
    "density is exact for any noise up to 12 qubits, propagation for Pauli noise and one fault.",
)
@click.option("--plot", metavar="FILE", help="Draw the result: PNG, SVG or PDF.")
@options.choice("--kind", "matrix lengths chip moments map", "Which picture (what fits the terms).")
@click.option(
    "--estimate",
    multiple=True,
    help='What to draw: energy, an observable, a term such as "0 5", or in a scan kept or flagged.',
)
@click.option("--heat-map", metavar="FILE", help="Draw the chip, as --plot with --kind chip does.")
@click.option("--csv", metavar="FILE", help="Write every row to this file, or with - print them.")
@click.option(
    "--top", type=click.IntRange(0), default=20, help="The rows to print (20); 0 for all."
)
@click.option("--no-breakdown", is_flag=True, help="Skip the bias by source and coupler.")
@click.option("--reach", metavar="QUBITS", help="List what an error on 3_4 or 3_4-3_5 reaches.")
@options.group(options.observables, options.experiment, options.noise, options.as_json)
def errors(hamiltonian: str | None, csv: str | None, top: int, as_json: bool, **rest: Any) -> None:
    """Compute exactly how noise, or one fault, damps and biases each estimate."""
    from jm_cirq.bias.report import rows_as_csv
    from jm_cirq.plots.estimates import plot
    from jm_cirq.plots.files import picture_format

    kind, names = rest.pop("kind"), list(rest.pop("estimate"))
    pictures = {
        path: "chip" if name == "heat_map" else kind
        for name, path in given(rest, "plot", "heat_map").items()
    }
    for path in pictures:
        picture_format(path)
    if names and not pictures:
        raise InputError("--estimate has no effect without --plot")
    asked = given(rest, "terms", "fault", "moment", "setting", "mitigation", "shots", "seed")
    asked |= given(rest, "sampler", "engine", "reach")
    is_scan, breakdown = rest.pop("scan"), not rest.pop("no_breakdown")
    _require_placed(asked, is_scan)
    experiment = options.make_experiment(hamiltonian, rest)
    if "reach" in asked:
        terms = experiment.reach(asked.pop("reach"), **asked)
        lines = [f"The error reaches {len(terms)} estimates."]
        lines += error_lines.term_lines(terms, "exposure", top)
        output.show({"terms": terms} | notes_json(()), as_json, lines, csv, rows_as_csv(terms))
        return
    if is_scan:
        result: Any = experiment.scan(asked.pop("fault"), **asked)
    else:
        asked |= {"fault": (asked["fault"], asked.pop("moment"))} if "fault" in asked else {}
        result = experiment.errors(breakdown=breakdown, **asked)
    data = result.to_json()
    lines = (error_lines.scan_lines if is_scan else error_lines.report_lines)(data, top)
    output.show(data, as_json, lines, csv, result.to_csv() if csv else "")
    for path, own in pictures.items():
        plot(result, names, kind=own, path=path)


def _require_placed(asked: options.Options, is_scan: bool) -> None:
    if "moment" in asked and not asked.keys() & {"fault", "reach"}:
        raise InputError(f"{flag('moment')} has no effect without --reach or --fault")
    if "fault" in asked and "moment" not in asked and not is_scan:
        raise InputError("--fault needs the --moment or stage that it follows, or --scan for all")
