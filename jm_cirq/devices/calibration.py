"""A processor's calibration as noise properties, from any of the forms in which users have it."""

import math
import os

import cirq
import cirq_google
from cirq.devices.noise_utils import OpIdentifier
from cirq_google.api.v2.metrics_pb2 import MetricsSnapshot

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.inputs.protos import read_proto

ONE_QUBIT = "single_qubit_rb_pauli_error_per_gate"
READOUT = ("single_qubit_p00_error", "single_qubit_p11_error")
T1, INCOHERENT = "single_qubit_idle_t1_micros", "single_qubit_rb_incoherent_error_per_gate"
# cirq-google reads only the older names, and finds no errors at all under the newer.
OLDER_NAMES = {
    "sq_rb_pauli_error": ONE_QUBIT,
    "zero_error": READOUT[0],
    "one_error": READOUT[1],
    "cz_inferred_gate_error_pauli": "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle",
}
# Stands for no error, by which cirq-google would divide.
TINY = 1e-12
# The lifetime of all qubits, where a calibration has none.
FOREVER_NS = 1e18
# The values for each qubit, or each pair.
Metric = dict[tuple, list]


def noise_properties(given: object, times: dict[type, float]) -> cirq_google.GoogleNoiseProperties:
    """From a `Calibration`, its proto, noise properties, or a file of one of those."""
    if isinstance(given, str | os.PathLike):
        given = _read(given)
    if isinstance(given, cirq_google.NoiseModelFromGoogleNoiseProperties):
        given = given._noise_properties
    if isinstance(given, cirq_google.GoogleNoiseProperties):
        return given
    if isinstance(given, MetricsSnapshot):
        try:
            given = cirq_google.Calibration(given)
        except (TypeError, AssertionError) as error:
            raise InputError(f"the calibration has a malformed metric: {error}") from error
    if not isinstance(given, cirq_google.Calibration):
        raise InputError(
            f"a calibration must be a cirq_google.Calibration, noise properties or a processor, "
            f"not a {type(given).__name__}"
        )
    metrics = cirq_google.Calibration(metrics=_complete_metrics(given))
    found = cirq_google.noise_properties_from_calibration(metrics, gate_times_ns=times)
    return found if has_lifetimes(found) else found.with_params(tphi_ns=FOREVER_NS)


def has_lifetimes(properties: cirq_google.GoogleNoiseProperties) -> bool:
    return min(properties.t1_ns.values(), default=FOREVER_NS) < FOREVER_NS / 2


def has_data(properties: cirq_google.GoogleNoiseProperties, qubit: cirq.Qid) -> bool:
    error = properties.gate_pauli_errors.get(OpIdentifier(cirq.PhasedXZGate, qubit), math.nan)
    readout = sum(properties.readout_errors.get(qubit, [math.nan]))
    lifetime = properties.t1_ns.get(qubit, math.nan) if properties.t1_ns else 0
    return math.isfinite(error + readout + lifetime)


def _complete_metrics(calibration: cirq_google.Calibration) -> dict[str, Metric]:
    """Under the older names, and without what is NaN or only half known."""
    metrics: dict[str, Metric] = {}
    for name in sorted(calibration, key=OLDER_NAMES.__contains__):
        older = OLDER_NAMES.get(name, name)
        if older in (ONE_QUBIT, *READOUT, T1, INCOHERENT) or older.startswith("two_qubit_parallel"):
            metrics.setdefault(older, {}).update(_numbers(name, calibration[name]))
    if missing := [new for new, old in list(OLDER_NAMES.items())[:3] if not metrics.get(old)]:
        raise InputError(
            f"the calibration has no {missing[0]}, nor its older form {OLDER_NAMES[missing[0]]}"
        )
    both = metrics[READOUT[0]].keys() & metrics[READOUT[1]].keys()
    for name in READOUT:
        metrics[name] = {key: [max(metrics[name][key][0], TINY)] for key in both}
    metrics[T1] = metrics.get(T1) or {key: [FOREVER_NS / 1000] for key in metrics[ONE_QUBIT]}
    # cirq-google cannot model a gate on a qubit without a lifetime.
    for name, entries in metrics.items():
        metrics[name] = {k: v for k, v in entries.items() if all((q,) in metrics[T1] for q in k)}
    # Without an incoherent error of its own, a qubit only relaxes.
    metrics[INCOHERENT] = {key: [0.0] for key in metrics[T1]} | metrics.get(INCOHERENT, {})
    return metrics


def _numbers(name: str, entries: Metric) -> Metric:
    found = {}
    for qubits, values in entries.items():
        on_qubits = len(qubits) == 1 + name.startswith(("two_qubit", "cz_"))
        on_qubits &= all(isinstance(qubit, cirq.GridQubit) for qubit in qubits)
        if not (on_qubits and values and isinstance(values[0], int | float)):
            raise InputError(f"the calibration's {name} has {values!r} for {qubits!r}")
        value = float(values[0])
        is_chance = name in OLDER_NAMES or name in READOUT or "pauli_error" in name
        if not math.isfinite(value) or (name == T1 and value <= 0):
            continue
        if is_chance and not -0.01 < value <= 1:
            raise InputError(f"the calibration's {name} is {value} for {qubits!r}, not a chance")
        # An inferred error can come out just below zero.
        found[qubits] = [max(value, 0.0) if is_chance else value]
    return found


def _read(path: PathLike) -> object:
    """Cirq JSON, or a `MetricsSnapshot` as binary, text or JSON."""
    if not os.path.isfile(path):
        raise InputError(f"there is no calibration file {os.fspath(path)}")
    return read_proto(path, MetricsSnapshot, "metrics", "a calibration")
