"""Training on one twin, as the second release did. Its records are still analysed and resumed so.

The twin's error is subtracted from the result. If its off-diagonal terms resemble the state's, the
rest of the state's signal is rescaled as the twin's is. Fitted shares stand for what is left.
"""

from dataclasses import replace

import numpy as np

from jm_cirq.circuits.variant import DATA, TWIN, Variant
from jm_cirq.common.files import Json
from jm_cirq.common.notes import Note
from jm_cirq.fermions import monomials
from jm_cirq.mitigation.planning import Planning
from jm_cirq.mitigation.readings import Readings, Stage, spread
from jm_cirq.mitigation.symmetry_checks import group_labels
from jm_cirq.mitigation.technique import EXTRAPOLATION
from jm_cirq.mitigation.zne import PAIRED_ERRORS
from jm_cirq.preparations.solvable import SolvableState
from jm_cirq.preparations.twins import Twin

# With fewer expected errors than this, extrapolation leaves so little in the settings with gates
# that a twin there would add more variance than it removes bias.
SHALLOW_FAULTS = 0.4
# The share of the twin's error by which the circuit's may differ: after folds of the same CZs, and
# otherwise. Between other native gates, new angles need quite different one-qubit gates.
# Fitted to the exact biases of circuits with 6 to 224 CZs.
UNLIKE_AFTER_FOLDS, UNLIKE_OTHERWISE = 0.15, 0.5
NO_SIGNAL = 1e-9
# Between these squared cosines of its coherences and the state's, a twin comes to rescale the
# state's whole signal. A twin that is a Fock state would do that wrongly.
UNLIKE, ALIKE = 0.5, 0.8
# The share of a signal that earlier techniques may miss. A less certain fit is drawn towards 0.
# Checked on the exact biases that extrapolation leaves.
TYPICAL_MISS = 0.1
# No more of a signal is taken to be lost, as the rest is divided by.
LARGEST_LOSS = 0.8
# Beyond this, errors come in pairs often enough that a twin must be alike to share their effect.
MOST_FAULTS_IF_UNLIKE = 0.12


def plan_single(planning: Planning, twin: Twin) -> Json:
    """Returns what analysis will need."""
    record = planning.record
    planning.add_preparation(TWIN, twin.circuit)
    if (covariance := twin.state.covariance) is not None:
        planning.covariances[TWIN] = covariance
    faults = planning.gate_faults * twin.circuit.two_qubit_gates
    everywhere = faults > SHALLOW_FAULTS or EXTRAPOLATION not in planning.provided
    signal = np.abs(twin.state.expectations(record.fragment.terms)) > NO_SIGNAL
    has_identity = not all(setting.gates for setting in record.scheme.settings)
    for variant, share in list(planning.shots.items()):
        k = variant.setting
        useful = (everywhere or not has_identity) and record.estimator.shares[k, signal].any()
        if variant.kind == DATA and (useful or not record.scheme.settings[k].gates):
            planning.shots[replace(variant, kind=TWIN, preparation=TWIN)] = share
    return twin.state.to_data()


def subtract_single(readings: Readings, known: Json, caller: Stage) -> None:
    twin = readings.of_preparation(Variant(TWIN, preparation=TWIN), before=caller)
    state, frame = SolvableState.from_data(known), readings.record.frame
    truth = (state.turned(frame.rotation.matrix) if frame else state).expectations(twin.terms)
    extrapolated = EXTRAPOLATION in readings.provided
    is_close = extrapolated and readings.record.wiring.gate == "cz"
    unlike = UNLIKE_AFTER_FOLDS if is_close else UNLIKE_OTHERWISE
    read = {k: _read(readings, k) for k in twin.settings}
    errors = {k: (twin.corrected(k) - truth) * read[k] for k in twin.settings}
    likeness = _likeness(readings, truth)
    kinds = set(map(twin.is_counted, twin.settings)) if likeness else set()
    excesses = {counted: _excess(twin, errors, read, truth, counted) for counted in kinds}
    for setting, error in errors.items():
        readings.subtract(setting, error)
        if likeness:
            # The signal that the twin lacks is taken to be off by the same share as its own.
            excess = likeness * excesses[twin.is_counted(setting)][:, None]
            unshared = (readings.corrected(setting) - truth) * read[setting]
            readings.subtract(setting, unshared * excess / (1 + excess))
        readings.doubts[PAIRED_ERRORS].pop(setting, None)
        # Of each bias that earlier techniques allow for, only what the twin lacks remains.
        for cause, parts in readings.doubts.items():
            if setting in parts:
                unshared = parts[setting] - twin.doubts[cause].get(setting, 0)
                parts[setting] = unshared * (1 - likeness / 2)
        kind = "coherences" if readings.record.scheme.settings[setting].gates else "occupations"
        readings.doubt(f"the twin's {kind}", setting, unlike * error[0])
    if likeness < 0.5 and readings.faults > MOST_FAULTS_IF_UNLIKE:
        text = (
            f"the gates before the mask make {_errors_a_shot(readings)}, and the twin is "
            "unlike the state, so train may leave more bias than the error bar holds"
        )
        readings.notes.append(Note.warning(text, "twin-unlike"))
    if not extrapolated:
        text = (
            "without zne, train removes only the bias that the state shares with its twin. "
            "The rest can be far larger than the error bar"
        )
        readings.notes.append(Note.warning(text, "twin-alone"))


def _errors_a_shot(readings: Readings) -> str:
    """Folds show only the errors that change a count or a signal, and fewer the more there are."""
    seen, counted = readings.faults, readings.record.wiring.preparation_errors
    if counted is None or counted < seen:
        return f"more than {seen:.2f} errors a shot"
    return f"{counted:.2f} errors a shot by the calibration"


def _read(readings: Readings, setting: int) -> np.ndarray:
    """Which terms a setting reads: those it has a share in, and the diagonal ones it can see."""
    seen = readings.estimator.visibilities[setting] > 0
    return (readings.shares[setting] != 0) | monomials.is_diagonal(readings.terms) & seen


def _likeness(readings: Readings, truth: np.ndarray) -> float:
    """How alike twin and state are, from 0 to 1, by the Hamiltonian's off-diagonal terms.

    A frame has only diagonal terms, and there all of them count.
    """
    if readings.record.frame is not None:
        own, twin = (_beyond_counts(readings, each) for each in (readings.corrected(0)[0], truth))
        weights = np.ones(len(own))
    else:
        hamiltonian = readings.record.fragment
        places = monomials.locate(hamiltonian.terms, readings.terms)
        weights = np.abs(hamiltonian.coefficients) * ~monomials.is_diagonal(hamiltonian.terms)
        measured = sum(readings.shares[k] * readings.corrected(k)[0] for k in readings.settings)
        own, twin = np.asarray(measured)[places], truth[places]
    cosine = weights @ (own * twin) / ((weights @ own**2 * (weights @ twin**2)) ** 0.5 + NO_SIGNAL)
    return float(np.clip((max(cosine, 0) ** 2 - UNLIKE) / (ALIKE - UNLIKE), 0, 1))


def _excess(
    twin: Readings,
    errors: dict[int, np.ndarray],
    read: dict[int, np.ndarray],
    truth: np.ndarray,
    counted: bool,
) -> np.ndarray:
    """The twin's error as a share of its signal, over the counted settings or the others."""
    own = monomials.locate(twin.terms, twin.record.fragment.terms) >= 0
    diagonal = monomials.is_diagonal(twin.terms)
    signal = _beyond_counts(twin, truth) if counted else truth * own * ~diagonal
    missed, size = np.zeros(twin.blocks + 1), NO_SIGNAL
    for k in (k for k in errors if twin.is_counted(k) == counted):
        weights = signal * twin.estimator.visibilities[k] * read[k]
        missed, size = missed + errors[k] @ weights, size + signal @ weights
    share = np.maximum(missed / size, -LARGEST_LOSS)
    return share * TYPICAL_MISS**2 / (TYPICAL_MISS**2 + spread(share) ** 2)


def _beyond_counts(twin: Readings, truth: np.ndarray) -> np.ndarray:
    """The diagonal terms less their means over like modes, which no selected shot can change."""
    labels, signal = np.append(group_labels(twin.record), -1), np.zeros(len(truth))
    kinds = np.sort(labels[twin.terms[twin.diagonal, 0:4:2] // 2], axis=1)
    classes, values = np.unique(kinds, axis=0, return_inverse=True)[1], truth[twin.diagonal]
    signal[twin.diagonal] = values - (np.bincount(classes, values) / np.bincount(classes))[classes]
    return signal
