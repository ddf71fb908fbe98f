"""The command that lists and draws a scheme's rounds."""

from typing import Any

import click

from jm_cirq.cli import options, output
from jm_cirq.cli.conflicts import CheckedCommand
from jm_cirq.common.errors import InputError
from jm_cirq.common.tables import fields


@click.command(cls=CheckedCommand)
@options.system
@click.option("--setting", type=int, help="List and draw this round (list all, draw the longest).")
@click.option("--logical", is_flag=True, help="Givens and Clifford gates in place of native ones.")
@click.option("--diagram", metavar="FILE", help="Draw the round as a circuit: PNG, SVG or PDF.")
@click.option("--layers", metavar="FILE", help="Draw the round layer by layer on the grid.")
@click.option("--moments", help="Draw only these: a range such as 30-60, or a stage: gamma:2.")
@click.option("--placement", metavar="FILE", help="Draw the qubits, on the device if there is one.")
@options.group(options.observables, options.source, options.state, options.scheme)
@options.group(options.tailoring, options.techniques, options.as_json)
def circuits(
    hamiltonian: str | None, setting: int | None, logical: bool, as_json: bool, **rest: Any
) -> None:
    """List each round's stages with their moments and gates, and draw them."""
    from jm_cirq.plots.files import picture_format

    paths, moments = options.given(rest, "diagram", "layers", "placement"), rest.pop("moments")
    for path in paths.values():
        picture_format(path)
    if moments is not None and not paths.keys() & {"diagram", "layers"}:
        raise InputError("--moments has no effect without --diagram or --layers")
    experiment = options.make_experiment(hamiltonian, rest)
    stages = experiment.stages(native=not logical)
    data = stages.to_json(setting)
    for name, view in (("diagram", "circuit"), ("layers", "layers")):
        if name in paths:
            how = {"setting": setting, "view": view, "moments": moments, "native": not logical}
            experiment.draw_round(paths[name], **how)
    if "placement" in paths:
        experiment.draw(paths["placement"])
    facts = fields(
        ("Scheme", stages.scheme),
        ("Layout", stages.layout),
        ("Gate", stages.gate or "logical"),
        ("Qubits", " ".join(f"{row}_{column}" for row, column in stages.placement)),
    )
    output.show(data, as_json, [*facts, "", stages.table(setting)])
