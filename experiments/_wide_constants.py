"""What an exponential leaves on wide circuits, from free fermions under their real folds."""

from collections.abc import Iterator

import numpy as np
from _noise_constants import Fit, rms
from _quench import random_start

import jm_cirq as jm
from jm_cirq.fermions import monomials
from jm_cirq.noise.courses import NoisyCircuit
from jm_cirq.noise.program import term_strings
from jm_cirq.noise.truncation import carried

RANDOM = ((4, 4, 3, 0.45), (4, 4, 3, 0.9), (5, 5, 3, 0.6), (3, 3, 6, 1.5))
WALLS = ((3, 4, 4, 0.8, "222222000000"), (3, 4, 8, 0.8, "222222000000"))


def _pairs(
    rows: int, columns: int, steps: int, time: float, start: str = ""
) -> tuple[np.ndarray, np.ndarray]:
    """[ideal, fold 1 or fold 3; pair], and which pairs are diagonal."""
    experiment = jm.Experiment(
        f"hubbard:{rows}x{columns}:U=0",
        f"trotter:steps={steps}:time={time}:start={start or random_start(rows * columns, 3)}",
        observables="occupations,bond-currents",
        device="willow_pink",
        noise="device",
        noisy_preparation=True,
    )
    simulation, terms = experiment._resolved.simulation, experiment._resolved.request.target.terms
    encoding, values = simulation.setup.encoding, []
    for fold, powers in ((1, (0, 1)), (3, (1,))):
        variant = jm.Variant(preparation_fold=fold, twirled=True, balanced=True)
        circuit = NoisyCircuit.of(
            simulation.noise.preparation_events(variant), encoding.modes, "cz"
        )
        course = circuit.course(powers)
        strings, signs = circuit.starts(term_strings(terms, encoding, encoding.modes))
        values += list(
            np.transpose([carried(course, own, 10**6, (0,)).values for own in strings]) * signs
        )
    return np.array(values), monomials.is_diagonal(terms)


def _left(ideal: np.ndarray, once: np.ndarray, thrice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correction and the bias, where only clear terms get a decay of their own."""
    is_clear = (np.abs(thrice) > 0.03) & (once * thrice > 0)
    decay = np.sqrt(np.where(is_clear, thrice / (once + 1e-300), once @ thrice / (once @ once)))
    found = 1.5 * once / decay - 0.5 * thrice / decay**3
    return found - once, found - ideal


def unevenness() -> Iterator[Fit]:
    cases = [_pairs(*case) for case in RANDOM + WALLS]
    diagonal, others = ([_left(*v[:, own == side]) for v, own in cases] for side in (True, False))
    where = "free quenches on 18 to 50 qubits"
    yield Fit(
        "mitigation.zne.UNEVEN_DIAGONAL",
        max(rms(bias) / rms(change) for change, bias in diagonal),
        f"Exact bias of the occupations over their typical correction, in the worst of six {where}",
    )
    yield Fit(
        "mitigation.zne.UNEVEN_OTHERS",
        rms([rms(bias / np.hypot(change, rms(change))) for change, bias in others]),
        "The same for hopping and currents, over their own correction and the typical one",
    )
    shared = {"mitigation.zne.IN_STEP_DIAGONAL": diagonal, "mitigation.zne.IN_STEP_OTHERS": others}
    for name, left in shared.items():
        yield Fit(
            name,
            rms([bias @ change / (change @ change) for change, bias in left]),
            "The part of those terms' biases that goes with their corrections",
        )
