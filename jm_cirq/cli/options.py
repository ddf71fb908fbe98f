"""The options that commands share. Nothing slow is imported here, so that --help is instant."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from jm_cirq.experiment.experiment import Experiment

Command = Callable[..., None]
Decorator = Callable[[Command], Command]
# What click passes to a command.
Options = dict[str, Any]


def group(*options: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def names_in(options: Decorator) -> tuple[str, ...]:
    """The names under which a command gets these options."""
    return tuple(str(option.name) for option in click.command()(options(lambda: None)).params)


def choice(name: str, values: str, help: str) -> Decorator:
    return click.option(name, type=click.Choice(values.split()), help=help)


class OpenChoice(click.Choice):
    """Lists the usual values, and leaves others for the library to find or refuse."""

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return value


class Count(click.ParamType):
    """A whole number, also written as 1e6 or 1_000_000."""

    name = "integer"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            if float(value) == int(float(value)):
                return int(float(value))
        except (ValueError, OverflowError):
            pass
        self.fail(f"{value!r} is not a whole number", param, ctx)


def _active_space(_: object, __: object, value: str | None) -> tuple[int, int] | None:
    if value is None:
        return None
    try:
        electrons, orbitals = map(int, value.split(","))
    except ValueError:
        raise click.BadParameter("give electrons and orbitals, as in 4,6") from None
    return electrons, orbitals


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
# A Hamiltonian or a size, for commands that need no terms. `make_experiment` takes either.
system = group(
    click.argument("hamiltonian", required=False),
    click.option("--modes", type=int, help="A number of modes, in place of a Hamiltonian."),
)
conventions = group(
    choice("--operator-encoding", "jordan-wigner parity bravyi-kitaev", "A qubit operator's own."),
    choice("--operator-spin-order", "interleaved blocked", "An operator's own order of spins."),
    choice("--label-order", "left right", "The end of a Pauli label that is qubit 0."),
    click.option("--dataset", help="For an HDF5 file of several operators: which one."),
)
source = group(
    click.option("--electrons", type=int, help="The particle number, in place of the file's."),
    click.option("--spin", type=int, help="n_α − n_β, in place of the file's."),
    click.option("--multiplicity", type=int, help="2S + 1, for the lowest state of that spin."),
    click.option("--basis", help="For a geometry: the basis set (sto-3g)."),
    click.option("--charge", type=int, help="For a geometry: the total charge."),
    choice("--unit", "angstrom bohr", "For a geometry: the unit of length."),
    choice("--orbitals", "hartree-fock core atomic", "For a geometry: the orbitals to use."),
    click.option("--frame", type=int, help="For a file of geometries: which one, from 0."),
    click.option(
        "--active",
        metavar="E,O",
        callback=_active_space,
        help="The active electrons and orbitals, above a frozen core.",
    ),
    conventions,
)
state = group(
    click.option(
        "--state",
        help="ground, hartree-fock, mean-field, compact, compact:G (at most G two-qubit gates), "
        "trotter:steps=3:time=0.45, hva:layers=2, lucj, lucj:layers=2, "
        "or a file: a .npy vector or density matrix, or a circuit in Cirq JSON or OpenQASM.",
    ),
    click.option(
        "--params",
        help="Values for a circuit's symbols: a=0.1,b=0.2, a range t=0:1:5, or a Cirq JSON sweep.",
    ),
    click.option(
        "--qubit-order", help="For a circuit: each mode's qubit, as in 3_4,3_5,4_5 or 2,1,0."
    ),
    choice("--spin-order", "interleaved blocked", "The state's order of spin orbitals."),
)
scheme = group(
    click.option(
        "--scheme",
        help="tailored, basis-rotation, fluid, hybrid, best, four-round, pairs, quadruples, "
        "shadows, or a file.",
    ),
    click.option(
        "--settings", type=int, help="Tailored settings (4), or a hybrid's circuits (12)."
    ),
    click.option("--layout", help="grid, line or RxC."),
    choice("--gamma", "ladder ancilla", "The circuit for Γ (ladder)."),
    choice("--encoding", "jordan-wigner parity bravyi-kitaev", "How the state holds the modes."),
    click.option(
        "--device", help="sycamore, rainbow, weber, willow_pink, or a specification file."
    ),
    choice("--gate", "cz sqrt-iswap syc", "The native two-qubit gate (the device's, or cz)."),
    click.option("--exclude", help="Qubits and couplers to avoid, as in 3_4,5_2-5_3."),
    click.option("--qubits", help="The device's qubits to use, as in 3_4,3_5,4_5,4_4."),
    click.option(
        "--calibration", metavar="FILE", help="The processor's calibration or noise properties."
    ),
)
tailoring = group(
    click.option("--reference", help="hartree-fock, none, bits such as 1100, or a state file."),
    click.option("--effort", type=float, help="Scales the search for settings and frames (1)."),
    click.option(
        "--scheme-seed", type=int, help="The seed of tailoring, partitions and compact (0)."
    ),
    click.option(
        "--fixed-sector", is_flag=True, help="Fewer shots, for states in the sector only."
    ),
)
estimator = group(
    choice("--estimator", "pooled paper paper-optimized", "How terms are read (pooled)."),
    click.option("--randomized", is_flag=True, help="Draw each mask's setting at random."),
)
noise = group(
    click.option(
        "--noise",
        help="device, or key=value,… (also after device,) of depolarize1, depolarize2, readout, "
        "readout01, readout10, damping, dephasing, overrotation, overrotation1, reset, detuning, "
        "detuning_spread, crosstalk.",
    ),
    click.option("--noise-scale", type=float, help="Raise every noise channel to this power (1)."),
    click.option(
        "--noisy-preparation", is_flag=True, help="Apply the noise to the preparation too."
    ),
)


def _import_techniques(_context: click.Context, _option: click.Parameter, path: str | None) -> None:
    if path is not None:
        from jm_cirq.common.plugins import import_file

        # Ours come first, so that a name which is taken is refused.
        importlib.import_module("jm_cirq.experiment.experiment")
        import_file(path)


techniques = click.option(
    "--techniques",
    metavar="FILE.py",
    callback=_import_techniques,
    expose_value=False,
    is_eager=True,
    help="Run this Python file first, for the techniques, schemes and back ends that it defines.",
)
mitigation = group(
    click.option(
        "--mitigation",
        help="auto, none, or a list of postselect, readout, calibrate, zne, train, symmetry, "
        "purify, twirl, decouple.",
    ),
    techniques,
)
shots = group(
    click.option("--shots", type=Count(), help="All shots, calibration included."),
    click.option("--repetitions", type=Count(), help="Shots for each mask."),
    click.option("--seed", type=int, help="The seed of masks and outcomes (a fresh one)."),
    mitigation,
)
sampler = click.option(
    "--sampler",
    type=OpenChoice(["fast", "density", "cirq", "qsim"]),
    help="fast twirls the noise; the others do not. Or the name of a back end of your own.",
)
median = click.option(
    "--median-of-means", type=int, metavar="GROUPS", help="Take the median of this many means."
)
results = click.option(
    "--results",
    metavar="FILE",
    help="For an export: its results as Cirq JSON, or a folder of them.",
)
observables = click.option(
    "--observables",
    help="More to estimate: name=FILE, densities, occupations, spin-densities, double-occupancy, "
    "spin-correlations, sz-correlations, total-spin, and on a lattice kinetic, bond-currents, "
    "pair-correlations or momentum-distribution, with commas between.",
)
table = click.option("--csv", metavar="FILE", help="Write the estimates to this file as a table.")
picture = click.option(
    "--plot", metavar="FILE", help="Draw the observables, on their lattice if they have one."
)
rates = group(
    click.option(
        "--shot-rate", type=float, help="The processor's shots a second (Google's model)."
    ),
    click.option("--point-rate", type=float, help="Its sweep points a second (Google's model)."),
)
experiment = group(source, state, scheme, tailoring, estimator)
SOURCE_NAMES, CONVENTION_NAMES, STATE_NAMES = map(names_in, (source, conventions, state))


def given(options: Options, *names: str) -> Options:
    """Removes the named options (by default all), and returns those that the user set."""
    taken = {name: options.pop(name, None) for name in names or list(options)}
    return {
        name: value for name, value in taken.items() if value is not None and value is not False
    }


def run_options(options: Options) -> Options:
    from jm_cirq.experiment.shortcuts import RUN_OPTIONS

    return given(options, *RUN_OPTIONS)


def make_experiment(hamiltonian: str | None, options: Options) -> "Experiment":
    """Without a `hamiltonian`, the options have --modes."""
    from jm_cirq.experiment.experiment import Experiment

    modes = options.pop("modes", None)
    return Experiment(modes if hamiltonian is None else hamiltonian, **given(options))
