"""Reads the fault that a user asks about: what it is, on which qubits, and when."""

import numbers
import os
import re
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

import cirq
import numpy as np
import scipy.linalg

from jm_cirq.common.errors import InputError, brief
from jm_cirq.common.notes import Note
from jm_cirq.devices.cliffords import PAULIS
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.names import Position, as_positions, element_name
from jm_cirq.devices.stages import round_gates, spans_of, stage_spans
from jm_cirq.inputs.states import read_state
from jm_cirq.noise.models import checked_channel
from jm_cirq.noise.placed import Fault

ChannelLike: TypeAlias = "cirq.Operation | cirq.Gate | Sequence[np.ndarray] | str"
MomentLike: TypeAlias = int | str
FaultLike: TypeAlias = "tuple[cirq.Operation | str, MomentLike]"
CHANNELS = {
    "depolarize1": cirq.depolarize,
    "depolarize2": lambda chance: cirq.depolarize(chance, n_qubits=2),
    "damping": cirq.amplitude_damp,
    "dephasing": cirq.phase_damp,
}
KINDS = (
    "Paulis such as x or xz, with a chance as in xz=0.1; their rotation by an angle, as in "
    f"rzz=0.3; cphase=ANGLE; {'=P, '.join(CHANNELS)}=P; or a file: Kraus matrices in "
    ".npy, or a gate in Cirq JSON"
)


class Error(NamedTuple):
    """A channel's name, its Kraus operators, and its qubits if they are given."""

    name: str
    kraus: np.ndarray
    positions: tuple[Position, ...]

    @property
    def size(self) -> int:
        return self.kraus.shape[1] // 2


def read_error(given: ChannelLike) -> Error:
    """From Cirq's operation or gate, Kraus matrices, or text such as "rzz=0.3@3_4-3_5"."""
    positions: tuple[Position, ...] = ()
    channel: object = given
    name = "Kraus channel"
    if isinstance(given, str):
        name, at, where = given.rpartition("@") if "@" in given else (given, "", "")
        positions, channel = as_positions(where) if at else (), _from_text(name.strip())
    elif isinstance(given, cirq.Operation | cirq.Gate):
        if cirq.is_parameterized(given) or cirq.is_measurement(given) or not cirq.has_kraus(given):
            raise InputError(f"a fault is a fixed channel or unitary, and {brief(given)} is none")
        qubits = given.qubits if isinstance(given, cirq.Operation) else ()
        if not all(isinstance(qubit, cirq.GridQubit) for qubit in qubits):
            raise InputError(f"the fault must act on Experiment.qubits, not on {brief(qubits)}")
        gate = getattr(given, "gate", None) or given
        name = str(gate) if len(str(gate)) < 40 and "\n" not in str(gate) else type(gate).__name__
        positions, channel = tuple(p for q in qubits for p in as_positions(q)), cirq.kraus(given)
    return Error(name.strip(), _as_kraus(channel), positions)


def _as_kraus(channel: object) -> np.ndarray:
    try:
        kraus = np.array(
            cirq.kraus(channel) if isinstance(channel, cirq.Gate) else channel, complex
        )
    except (TypeError, ValueError):
        raise InputError("a fault must be a Cirq channel or unitary, or Kraus matrices") from None
    kraus = kraus[None] if kraus.ndim == 2 else kraus
    if kraus.ndim != 3 or kraus.shape[1] not in (2, 4):
        raise InputError("a fault acts on one or two qubits, so its matrices are 2×2 or 4×4")
    checked_channel("the fault", kraus, kraus.shape[1] // 2)
    return kraus


def _from_text(text: str) -> object:
    if text.lower().endswith((".npy", ".json")):
        if not os.path.isfile(text):
            raise InputError(f"there is no file {text} for the fault")
        return read_state(text)
    kind, equals, number = (part.strip().lower() for part in text.partition("="))
    paulis = re.fullmatch(r"(r?)([ixyz]{1,2})", kind)
    if not (paulis or kind in (*CHANNELS, "cphase")):
        raise InputError(f"unknown fault {brief(text)!r}: give {KINDS}")
    is_angle = kind == "cphase" or bool(paulis and paulis[1])
    try:
        value = float(number) if equals or is_angle or not paulis else 1.0
    except ValueError:
        value = np.nan
    if not (np.isfinite(value) and (is_angle or 0 <= value <= 1)):
        needed = "an angle in radians" if is_angle else "a chance from 0 to 1"
        raise InputError(f"the fault {kind} needs {needed}, as in {kind}=0.1")
    if not paulis:
        return cirq.cphase(value) if is_angle else CHANNELS[kind](value)
    string = reduce(np.kron, [PAULIS["ixyz".index(letter)] for letter in paulis[2]])
    if is_angle:
        return scipy.linalg.expm(-0.5j * value * string)
    return [value**0.5 * string, (1 - value) ** 0.5 * np.eye(len(string))]


def fault_parts(given: FaultLike) -> tuple[Error, MomentLike]:
    """All that can be checked before the circuits are built."""
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("a fault is a pair: an operation, and the moment or stage that it follows")
    error = read_error(given[0])
    if not error.positions:
        raise InputError(f"the fault needs its qubits, as in {error.name}@3_4, or gate.on(qubit)")
    return error, given[1]


def placed(error: Error, when: MomentLike, compiler: Compiler, settings: Sequence[int]) -> Fault:
    """In each of these settings that has the moment."""
    where = "-".join(element_name((position,)) for position in error.positions)
    qubits = numbered(error.positions, compiler)
    if len(qubits) != error.size:
        raise InputError(f"the fault {error.name} acts on {error.size} qubits, and not on {where}")
    return Fault(f"{error.name} on {where}", qubits, error.kraus, moments(when, compiler, settings))


def placing_notes(
    fault: Fault, when: MomentLike, compiler: Compiler, settings: Sequence[int]
) -> list[Note]:
    """On rounds that lack the moment, and on a stage whose end is no clean cut."""
    notes = []
    if lacking := [str(k) for k in settings if k not in fault.moments]:
        notes.append(Note(f"setting {', '.join(lacking)} has no such moment, and so no fault"))
    for setting, moment in fault.moments.items() if _is_stage(when) else ():
        gates = round_gates(compiler, setting)
        name = _stage_name(when)
        places, spans = sorted({gate.place for gate in gates}), spans_of(gates)
        own = next(p for p, span in zip(places, spans) if name in (span.name, span.label))
        early = (gate for gate in gates if gate.place > own and gate.moment <= moment)
        if any(set(gate.qubits) & set(fault.qubits) for gate in early):
            text = (
                f"stages overlap: in setting {setting}, later ones have begun on the fault's "
                f"qubits when {when} ends at moment {moment}. See jm-cirq circuits"
            )
            return [*notes, Note.warning(text, "overlap")]
    return notes


def _is_stage(when: MomentLike) -> bool:
    return isinstance(when, str) and not re.fullmatch(r"\s*[-+]?[0-9]{1,9}\s*", when)


def _stage_name(when: MomentLike) -> str:
    return str(when).strip().lower().removesuffix(":1")


def numbered(positions: Sequence[Position], compiler: Compiler) -> tuple[int, ...]:
    """The numbers of one or two of a circuit's qubits."""
    places = {tuple(position): k for k, position in enumerate(compiler.positions)}
    if not set(positions) <= set(places) or len(set(positions)) < len(positions):
        listed = " ".join(f"{row}_{column}" for row, column in sorted(places))
        raise InputError(
            f"{element_name(tuple(positions))} is not one or two of the circuit's qubits: {listed}"
        )
    return tuple(places[position] for position in positions)


def moments(when: MomentLike, compiler: Compiler, settings: Sequence[int]) -> dict[int, int]:
    """For each setting that has it: the moment with this number, or the last of this stage.

    A stage that occurs twice goes by its label, such as "gamma:2", and its name means the first.
    """
    spans = {k: stage_spans(compiler, k) for k in settings}
    if _is_stage(when):
        name = _stage_name(when)
        named = {k: [s for s in own if name in (s.name, s.label)] for k, own in spans.items()}
        if found := {k: own[0].last for k, own in named.items() if own}:
            return found
        labels = dict.fromkeys(span.label for own in spans.values() for span in own)
        raise InputError(f"there is no stage {brief(when)!r} here: choose from {', '.join(labels)}")
    when = int(when) if isinstance(when, str) else when
    if isinstance(when, bool) or not isinstance(when, numbers.Integral):
        raise InputError(f"a moment is a whole number or a stage's name, not {brief(repr(when))}")
    counts = {k: own[-1].last + 1 for k, own in spans.items()}
    if found := {k: int(when) % count for k, count in counts.items() if -count <= when < count}:
        return found
    raise InputError(
        f"the moments run from 0 to {max(counts.values()) - 1} (the measurement), not {when}"
    )
