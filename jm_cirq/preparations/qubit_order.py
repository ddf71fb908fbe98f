"""Which of a circuit's qubits holds which mode."""

import re
from collections.abc import Iterable

import cirq
import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.devices.names import as_element
from jm_cirq.preparations.measurements import Measurements, listing
from jm_cirq.schemes.grid import Grid

_IDLE = cirq.IdentityGate | cirq.MeasurementGate | cirq.ResetChannel | cirq.WaitGate


def mode_qubits(
    circuit: cirq.AbstractCircuit,
    measurements: Measurements,
    modes: int,
    given: object,
    layout: Grid | None,
) -> tuple[list[cirq.Qid], Grid | None, list[str]]:
    """The qubit of each mode, the rectangle if they were read along its snake, and notes.

    A stated order comes first, then that of the final measurements, then the convention for the
    kind of qubit. Qubits that are only measured, reset or idle need hold no mode.
    """
    declared, active = sorted(circuit.all_qubits()), _active(circuit, {})
    if given is not None:
        return _checked(_stated(given, declared, active, modes, layout), active, modes), None, []
    measured = measurements.order(modes)
    try:
        order, grid = _conventional(declared, active, modes, layout)
        _checked(order, active, modes)
    except InputError:
        if measured is None:
            raise
        order, grid = [], None
    advice = "Give the qubit order to confirm that, or to choose another"
    # Grid qubits are usually measured in sorted order, whatever they hold.
    if measured and measured not in (order, sorted(order)):
        text = f"the modes were read in the order of the final measurements: {listing(measured)}"
        return _checked(measured, active, modes), None, [Note.warning(f"{text}. {advice}")]
    notes = []
    if grid is not None:
        notes.append(
            f"the circuit's modes were read along the snake of a {grid} grid from {order[0]}"
        )
    elif not all(isinstance(qubit, cirq.LineQubit) for qubit in order):
        notes.append(f"the circuit's qubits were sorted by name, so the modes are {listing(order)}")
    if measurements.disagree_with(order):
        text = (
            "the final measurements may permute the qubits, but do not give each mode one "
            f"numbered bit, so the modes were read as {listing(order)}"
        )
        notes.append(Note.warning(f"{text}. {advice}"))
    return order, grid, notes


def _active(circuit: cirq.AbstractCircuit, known: dict[int, set[cirq.Qid]]) -> set[cirq.Qid]:
    """The qubits with gates, whatever the number of a subcircuit's repetitions."""
    if id(circuit) not in known:
        found = known[id(circuit)] = set()
        for operation in circuit.all_operations():
            if isinstance(inner := operation.untagged, cirq.CircuitOperation):
                found.update(inner.qubit_map.get(q, q) for q in _active(inner.circuit, known))
            elif not isinstance(operation.gate, _IDLE):
                found.update(operation.qubits)
    return known[id(circuit)]


def _conventional(
    declared: list[cirq.Qid], active: set[cirq.Qid], modes: int, layout: Grid | None
) -> tuple[list[cirq.Qid], Grid | None]:
    """`LineQubit(j)` is mode j, `GridQubit`s follow the snake, and other qubits their order."""
    if all(isinstance(qubit, cirq.LineQubit) for qubit in declared):
        return declared if len(declared) == modes else list(cirq.LineQubit.range(modes)), None
    on_grid = [qubit for qubit in declared if isinstance(qubit, cirq.GridQubit)]
    if on_grid != declared:
        return _by_name(declared, active, modes), None
    if len(on_grid) > modes and len(active) == modes:
        on_grid = [qubit for qubit in on_grid if qubit in active]
    return _snake(on_grid, modes, layout)


def _checked(order: list[cirq.Qid], active: set[cirq.Qid], modes: int) -> list[cirq.Qid]:
    if len(order) != modes or len(set(order)) != modes:
        raise InputError(
            f"the state has {len(set(order))} qubits, but the Hamiltonian {modes} modes: list the "
            "qubit of each mode, idle ones too, as the qubit order"
        )
    if strays := active - set(order):
        raise InputError(
            f"the circuit acts on {min(strays)}, which holds none of the {modes} modes"
        )
    return order


def _stated(
    given: object, declared: list[cirq.Qid], active: set[cirq.Qid], modes: int, layout: Grid | None
) -> list[cirq.Qid]:
    if isinstance(given, cirq.QubitOrder):
        order = _ordered(given, declared)
        if len(order) == modes:
            return order
        # A rule says nothing of idle modes: the convention finds their qubits, and it orders them.
        usual, grid = _conventional(declared, active, modes, layout)
        if grid is None and order == declared:
            return usual
        if grid is not None and isinstance(corner := usual[0], cirq.GridQubit):
            usual = [*cirq.GridQubit.rect(grid.rows, grid.columns, corner.row, corner.col)[:modes]]
        return _ordered(given, usual)
    if not isinstance(given, Iterable):
        raise InputError(f"a qubit order must list qubits, and a {type(given).__name__} does not")
    entries = given.split(",") if isinstance(given, str) else given
    return [_as_qubit(entry, declared) for entry in entries]


def _ordered(rule: cirq.QubitOrder, qubits: list[cirq.Qid]) -> list[cirq.Qid]:
    try:
        return list(rule.order_for(qubits))
    except ValueError as error:
        raise InputError(f"the qubit order does not fit the circuit: {error}") from error


def _as_qubit(entry: object, declared: list[cirq.Qid]) -> cirq.Qid:
    if isinstance(entry, cirq.Qid):
        return entry
    name = str(entry).strip() if isinstance(entry, str | int | np.integer) else None
    if name and any(isinstance(qubit, cirq.NamedQubit) for qubit in declared):
        return cirq.NamedQubit(name)
    if name and (number := re.fullmatch(r"q?\[?(-?[0-9]{1,9})\]?", name)):
        return cirq.LineQubit(int(number[1]))
    return cirq.GridQubit(*as_element(entry)[0])


def _by_name(declared: list[cirq.Qid], active: set[cirq.Qid], modes: int) -> list[cirq.Qid]:
    """Names such as q0, q1, q5 show where the idle modes are."""
    if len(declared) > modes and len(active) == modes:
        return sorted(active)
    if len(declared) >= modes:
        return declared[:modes] if active <= set(declared[:modes]) else declared
    parts = [re.fullmatch(r"(\D*)([0-9]{1,9})(\D*)", str(qubit)) for qubit in declared]
    numbered = {int(part[2]): qubit for part, qubit in zip(parts, declared) if part}
    patterns = {(part[1], part[3]) for part in parts if part}
    if len(numbered) < len(declared) or len(patterns) > 1 or max(numbered) >= modes:
        return declared
    ((start, end),) = patterns
    return [numbered.get(mode, cirq.NamedQubit(f"{start}{mode}{end}")) for mode in range(modes)]


def _snake(
    used: list[cirq.GridQubit], modes: int, grid: Grid | None
) -> tuple[list[cirq.Qid], Grid]:
    points = np.array([(qubit.row, qubit.col) for qubit in used])
    corner, size = points.min(axis=0), np.ptp(points, axis=0) + 1
    if grid and corner.min() >= 0 and (points < (grid.rows, grid.columns)).all():
        corner, size = np.zeros(2, int), np.array([grid.rows, grid.columns])
    elif not modes <= size.prod() < modes + size[1] and len(used) != modes:
        raise InputError(
            f"the circuit's qubits span {size[0]}x{size[1]}, which does not show where all {modes} "
            "modes lie: act on every qubit (cirq.I will do), or give the layout or the qubit order"
        )
    spanned = Grid(*size.tolist())
    places = (corner + spanned.position(mode) for mode in range(modes))
    return [cirq.GridQubit(*place.tolist()) for place in places], spanned
