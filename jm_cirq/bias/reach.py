"""How far one error reaches."""

import numpy as np

from jm_cirq.bias.faults import MomentLike, moments, numbered
from jm_cirq.bias.report import term_rows
from jm_cirq.bias.targets import require_setting
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json
from jm_cirq.devices.names import as_element
from jm_cirq.noise.circuit_parts import circuit_layers
from jm_cirq.noise.dampings import PropagatedDampings
from jm_cirq.noise.program import Event, Program
from jm_cirq.noise.transfer import Channel
from jm_cirq.setups.setup import Setup


def reach(setup: Setup, qubits: object, moment: MomentLike, setting: int | None) -> list[Json]:
    """The estimates that one error can change.

    Args:
        setup: The circuits and their estimator.
        qubits: The qubit or coupler that the error wipes out, such as "3_4" or "3_4-3_5".
        moment: It acts after this moment: 0 is the mask, and −1 the readout.
        setting: In this setting, or with None in all that have the moment.

    Returns:
        A row for each term and setting, whose "exposure" is the share of the signal that is lost.
    """
    require_setting(setup.scheme, None)
    compiler, settings = setup.compiler, range(setup.scheme.first_frame)
    if not settings or setting in range(len(settings), len(setup.scheme.settings)):
        raise InputError(
            "a frame lies before the mask, where an error changes the state and has no fixed "
            "reach: see its effect in the breakdown of errors"
        )
    if setting is not None and setting not in settings:
        raise InputError(f"there is no setting {setting}: they are numbered 0 to {settings[-1]}")
    numbers = numbered(as_element(qubits), compiler)
    # It leaves only the identity, so it wipes out whatever passes through these qubits.
    matrix = np.diag(np.arange(4 ** len(numbers)) == 0) * 1.0
    erasure = Channel(numbers, matrix)
    chosen = moments(moment, compiler, settings if setting is None else [setting])
    return [
        row | {"setting": k} for k, m in chosen.items() for row in _reached(setup, erasure, m, k)
    ]


def _reached(setup: Setup, erasure: Channel, moment: int, setting: int) -> list[Json]:
    compiler, estimator = setup.compiler, setup.estimator
    layers = circuit_layers(compiler, Variant.data(setting))
    running = [place for place, layer in enumerate(layers) if any(gate.run for gate in layer)]
    cut = [*running, len(layers)][moment] + 1
    events: list[Event] = [gate for layer in layers[:cut] for gate in layer]
    events += [erasure, *(gate for layer in layers[cut:] for gate in layer)]
    program = Program.of(events, compiler.layout.size, compiler.gate)
    shares = estimator.shares[setting]
    exposure = 1 - PropagatedDampings(program, estimator, setting, shares != 0, setup.encoding)()
    operator = setup.fragment if setup.scheme.frames else setup.encoding.rotated(setup.hamiltonian)
    hit = np.abs(exposure) > 1e-9
    columns = {
        "coefficient": operator.coefficients[hit],
        "share": shares[hit],
        "exposure": exposure[hit],
    }
    return term_rows(operator.terms[hit], columns)
