"""Refuses, before a command runs, options that would be ignored and outputs that would do harm."""

import os

import click

from jm_cirq.cli import options
from jm_cirq.common.errors import InputError

NEEDS = {"noise_scale": "noise", "scan": "fault", "kind": "plot"}
# A number of modes has a sector too, and its observables have conventions.
FOR_BARE_MODES = ("electrons", "spin", *options.CONVENTION_NAMES)
STUDIED, SAMPLED = ("terms", "fault", "mitigation", "observables"), ("shots", "seed", "sampler")
EXCLUDES = {
    "reach": ("engine", "heat_map", "no_breakdown", "noise", *STUDIED, *SAMPLED, "plot"),
    "scan": ("engine", "no_breakdown", "noise", "noisy_preparation", *SAMPLED),
    "observable": ("observables",),
    "heat_map": ("no_breakdown",),
    "modes": (
        *(name for name in options.SOURCE_NAMES if name not in FOR_BARE_MODES),
        "fixed_sector",
    ),
}
OUTPUTS = (
    "save",
    "save_scheme",
    "out",
    "csv",
    "heat_map",
    "plot",
    "diagram",
    "layers",
    "placement",
)
INPUTS = (
    "hamiltonian",
    "source",
    "record",
    "state",
    "params",
    "reference",
    "scheme",
    "device",
    "results",
    "observable",
)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class CheckedCommand(click.Command):
    def invoke(self, context: click.Context) -> object:
        given = options.given(dict(context.params))
        if "modes" in context.params and ("modes" in given) == ("hamiltonian" in given):
            raise InputError("give either a Hamiltonian or --modes")
        for name in ("effort", "reference") if "modes" in given else ():
            # Only tailoring uses the first, and `errors` alone has shares for the second to steer.
            steers = name == "reference" and self.name == "errors"
            if name in given and "observables" not in given and not steers:
                raise InputError(f"{flag(name)} does not go with --modes")
        for name, needed in NEEDS.items():
            if name in given and needed in context.params and needed not in given:
                raise InputError(f"{flag(name)} has no effect without {flag(needed)}")
        excludes = EXCLUDES | ({"shots": ("precision",)} if self.name == "export" else {})
        for name, other in ((n, o) for n, others in excludes.items() for o in others):
            if name in given and other in given:
                raise InputError(f"{flag(other)} does not go with {flag(name)}")
        if "effort" in given:
            from jm_cirq.selection.options import SchemeOptions

            schemes = SchemeOptions(given.get("scheme"))
            if "effort" not in schemes.maker().takes:
                raise InputError("--effort applies only to the tailored scheme, hybrid and best")
        if given.get("csv") == "-" and given.pop("csv") and "as_json" in given:
            raise InputError("--csv - does not go with --json")
        if self.name not in ("export", "study"):
            _check_outputs(given)
        return super().invoke(context)


def _check_outputs(given: options.Options) -> None:
    from jm_cirq.common.files import archive_kind, require_writable

    taken = {
        os.path.realpath(given[name]) for name in INPUTS if os.path.isfile(given.get(name, ""))
    }
    for name in (name for name in OUTPUTS if name in given):
        require_writable(given[name])
        if name == "plot":
            from jm_cirq.plots.files import picture_format

            picture_format(given[name])
        if os.path.realpath(given[name]) in taken:
            raise InputError(
                f"{flag(name)} would replace {given[name]}, which this command also uses"
            )
        if name != "save" and archive_kind(given[name]) == "record":
            raise InputError(f"{flag(name)} would replace the record {given[name]}")
        taken.add(os.path.realpath(given[name]))
