"""One call in place of an `Experiment`."""

import inspect
from typing import Any

from jm_cirq.circuits.layout import Layout
from jm_cirq.common.files import PathLike
from jm_cirq.devices.device import (
    CalibrationLike,
    DeviceLike,
    ElementsLike,
    chosen_device,
    native_gate,
)
from jm_cirq.estimation.estimate import Estimate
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import require_modes
from jm_cirq.inputs.load import HamiltonianLike
from jm_cirq.preparations.choice import (
    StateLike,
)
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.selection.maker import SchemeRequest
from jm_cirq.selection.options import SchemeOptions
from jm_cirq.setups.resources import Resources, count_resources
from jm_cirq.setups.setup import placed_compiler

# The options that say how to run, and not what to.
RUN_OPTIONS = tuple(inspect.signature(Experiment.estimate).parameters)[1:]


def estimate(
    hamiltonian: HamiltonianLike, state: "StateLike | None" = None, **options: Any
) -> Estimate:
    """An energy in one call.

    Args:
        hamiltonian: Anything that `load_hamiltonian` takes.
        state: As for `Experiment`. By default the exact ground state.
        options: Those of `Experiment` and of `Experiment.estimate`.

    Returns:
        The energy with its error bar.

    Example:
        >>> import jm_cirq
        >>> jm_cirq.estimate("hubbard:1x2", "hartree-fock", shots=1000, seed=1).exact_energy
        0.0
    """
    run = {name: options.pop(name) for name in RUN_OPTIONS if name in options}
    return Experiment(hamiltonian, state, **options).estimate(**run)


def resources(
    modes: int,
    *,
    scheme: Scheme | PathLike | None = None,
    layout: str | None = None,
    gamma: str = "ladder",
    settings: int | None = None,
    scheme_seed: int = 0,
    encoding: str = "jordan-wigner",
    device: "DeviceLike | None" = None,
    gate: str | None = None,
    exclude: ElementsLike = (),
    calibration: "CalibrationLike | None" = None,
    qubits: ElementsLike = (),
) -> Resources:
    """Gate counts without a Hamiltonian. The other options are those of `Experiment`.

    Args:
        modes: How many spin orbitals. A tailored scheme is counted with every gate in use.

    Returns:
        The native gates of each setting, and the placement.
    """
    require_modes(modes)
    chip = chosen_device(device, gate, exclude, calibration, qubits)
    options = SchemeOptions(scheme, layout, gamma, settings, scheme_seed)
    built = options.build(SchemeRequest(modes, chip))
    wiring = (Layout.of(built, gamma), Encoding(modes, encoding), chip, native_gate(chip, gate))
    compiler = placed_compiler(built, *wiring, [])
    return count_resources(compiler, chip, None, chip.notes if chip else ())
