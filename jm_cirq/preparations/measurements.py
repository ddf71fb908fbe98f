"""What a circuit's final measurements say about its state.

Compilers move gates into them: a router leaves its swaps in their order, and an optimiser its X
gates in their invert masks.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import cirq

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note


@dataclass(frozen=True)
class Measurements:
    """The final measurements, in the order of the circuit."""

    operations: Sequence[cirq.Operation]

    def inverted(self) -> list[cirq.Qid]:
        flips: dict[cirq.Qid, bool] = {}
        for operation in self._plain:
            assert isinstance(operation.gate, cirq.MeasurementGate)
            for qubit, flip in zip(operation.qubits, operation.gate.full_invert_mask()):
                if flips.setdefault(qubit, bool(flip)) != bool(flip):
                    raise InputError(f"{qubit} is measured both with and without an invert mask")
        return sorted(qubit for qubit, flip in flips.items() if flip)

    def order(self, modes: int) -> list[cirq.Qid] | None:
        """The qubits by their bits, where the keys order those and there is one for each mode."""
        keys = [cirq.measurement_key_name(operation) for operation in self._plain]
        are_numbered = len(set(keys)) == len(keys) and len({_stem(key) for key in keys}) == 1
        listed = _qubits(self._by_key)
        return listed if are_numbered and len(listed) == modes else None

    def disagree_with(self, names: Sequence[cirq.Qid]) -> bool:
        """Whether the bits suggest that the modes are on other qubits."""
        modes = {qubit: mode for mode, qubit in enumerate(names)}
        keys = {cirq.measurement_key_name(op): op.qubits for op in self._plain}
        if len(_qubits(self._plain)) < len(names) and len(set(map(_stem, keys))) == 1:
            # Only a bit's number shows where it belongs among those that are not measured.
            for key, (qubit, *others) in keys.items():
                found = re.findall("[0-9]{1,9}", key)
                own = others or key == str(qubit) or len(found) != 1 or qubit not in modes
                if not own and int(found[0]) != modes[qubit]:
                    return True
        readings = [self._by_key] + [self._plain] * (self.order(len(names)) is None)
        listings = ([q for q in _qubits(reading) if q in modes] for reading in readings)
        return not any(qs in (sorted(qs), sorted(qs, key=modes.__getitem__)) for qs in listings)

    def notes(self) -> list[str]:
        count = len(_qubits(self.operations))
        qubits = "1 qubit" if count == 1 else f"{count} qubits"
        notes = [f"the circuit's terminal measurements of {qubits} were left out"] * bool(count)
        doubts = []
        if inverted := self.inverted():
            doubts.append(
                f"the measurements' invert mask was applied as X gates on {listing(inverted)}. "
                "An optimiser that writes such masks may also have dropped phases, which are lost"
            )
        if any(getattr(operation.gate, "confusion_map", None) for operation in self.operations):
            doubts.append(
                "the measurements' confusion map was left out: readout errors belong in the "
                "noise model"
            )
        if len(self._plain) < len(self.operations):
            doubts.append(
                "the circuit's Pauli measurements were left out with their change of basis, so "
                "the state is the one before them"
            )
        return [*notes, *(Note.warning(text, "measurements") for text in doubts)]

    @property
    def _plain(self) -> list[cirq.Operation]:
        return [op for op in self.operations if isinstance(op.gate, cirq.MeasurementGate)]

    @property
    def _by_key(self) -> list[cirq.Operation]:
        # Named qubits sort c2 before c10.
        return sorted(self._plain, key=lambda op: cirq.NamedQubit(cirq.measurement_key_name(op)))


def listing(qubits: Sequence[cirq.Qid]) -> str:
    return ", ".join(map(str, qubits))


def _stem(key: str) -> str:
    return re.sub("[0-9]+", "", key)


def _qubits(operations: Sequence[cirq.Operation]) -> list[cirq.Qid]:
    return list(dict.fromkeys(qubit for operation in operations for qubit in operation.qubits))
