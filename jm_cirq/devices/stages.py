"""Which stage each gate of a round belongs to, and where the stages lie among its moments."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from jm_cirq.circuits.logical import logical_layers
from jm_cirq.circuits.operations import FRAME, MASK, MEASUREMENT, PREPARATION, Operation
from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import NativeGate, compile_native

if TYPE_CHECKING:
    import cirq

# The kinds of native one-qubit gates. A virtual one only turns the phase, and drives nothing.
PULSE, VIRTUAL = "pulse", "virtual"
# The stages between the mask and the measurement take the places from here on.
_FRAME_PLACE, _MASK_PLACE, _BODY_PLACE = range(3)


class StageSpan(NamedTuple):
    """One stage of a round, such as its second Γ.

    Gates run as early as they can, so a stage may start on some qubits before the last has ended on
    others. Native one-qubit gates are merged across stages, and count with the next two-qubit gate
    on their qubit, or else with the last.

    Attributes:
        name: Its operations' tag: "frame", "mask", "decoding", "gamma", "givens" or "measurement".
        label: Unique in the round: the name, with ":1", ":2", … if that occurs more than once.
        first: The moment of its first gate.
        last: The moment of its last gate.
        one_qubit_gates: How many it has. The measurement counts as none.
        two_qubit_gates: How many it has.
    """

    name: str
    label: str
    first: int
    last: int
    one_qubit_gates: int
    two_qubit_gates: int


class StagedGate(NamedTuple):
    """A gate on numbered qubits, in its moment and its stage.

    Attributes:
        name: The stage's.
        place: Tells the stage from others of that name, and grows along the round.
        kind: A logical operation's name, the native two-qubit gate, "pulse" or "virtual", or else
            "mask" or "measurement". The measurement is listed once for each qubit.
        angles: A logical operation's.
    """

    moment: int
    qubits: tuple[int, ...]
    name: str
    place: int
    kind: str
    angles: tuple[float, ...] = ()


def stage_spans(compiler: Compiler, setting: int, *, native: bool = True) -> list[StageSpan]:
    """The stages of a round that have gates, in the order in which each qubit meets them.

    Args:
        compiler: Has the round's gates.
        setting: The round's place in the scheme.
        native: Whether in native gates, or in logical ones.

    Returns:
        The stages, with moments that index `Experiment.circuits(native=native)[setting]`.
    """
    return spans_of(round_gates(compiler, setting, native=native))


def round_gates(compiler: Compiler, setting: int, *, native: bool = True) -> list[StagedGate]:
    """Every gate of the round, moment by moment. The arguments are those of `stage_spans`."""
    variant, staged = Variant.data(setting), _native_gates if native else _logical_gates
    gates = staged(compiler, compiler.frame_operations(variant), _FRAME_PLACE)
    start = gates[-1].moment + 1 if gates else 0
    gates += [
        StagedGate(start, (q,), MASK, _MASK_PLACE, MASK) for q in range(compiler.scheme.modes)
    ]
    body = staged(compiler, compiler.operations(variant), _BODY_PLACE)
    gates += [gate._replace(moment=start + 1 + gate.moment) for gate in body]
    end, place = gates[-1].moment + 1, max(gate.place for gate in gates) + 1
    qubits = range(compiler.layout.size)
    return gates + [StagedGate(end, (q,), MEASUREMENT, place, MEASUREMENT) for q in qubits]


def spans_of(gates: Sequence[StagedGate]) -> list[StageSpan]:
    """A span for each place that has `gates`."""
    members: dict[int, list[StagedGate]] = defaultdict(list)
    for gate in gates:
        members[gate.place].append(gate)
    totals, seen = Counter(own[0].name for own in members.values()), Counter[str]()
    spans = []
    for _, own in sorted(members.items()):
        name, moments = own[0].name, [gate.moment for gate in own]
        seen[name] += 1
        label = f"{name}:{seen[name]}" if totals[name] > 1 else name
        sizes = Counter(len(gate.qubits) for gate in own if name != MEASUREMENT)
        spans.append(StageSpan(name, label, min(moments), max(moments), sizes[1], sizes[2]))
    return spans


def tagged_round(
    circuit: "cirq.Circuit", compiler: Compiler, setting: int, *, native: bool
) -> "cirq.Circuit":
    """The round's `circuit`, with each operation's stage as its tag."""
    import cirq

    qubits, gates = compiler.qubits, round_gates(compiler, setting, native=native)
    names: dict[tuple[int, cirq.Qid], str] = {
        (gate.moment, qubits[gate.qubits[0]]): gate.name for gate in gates
    }
    moments = ([op.with_tags(names[k, op.qubits[0]]) for op in m] for k, m in enumerate(circuit))
    return cirq.Circuit.from_moments(*map(cirq.Moment, moments))


def job_stages(compiler: Compiler, variant: Variant) -> list[dict[tuple[int, ...], str]]:
    """For each moment of a job's whole native circuit, the stage on each busy qubit's position."""
    positions = list(map(tuple, compiler.positions))

    def stages(moment: list[NativeGate], name: str | None = None) -> dict[tuple[int, ...], str]:
        return {positions[q]: name or gate.source for gate in moment for q in gate.qubits}

    return [
        *(stages(moment, PREPARATION) for moment in compiler.preparation(variant).moments()),
        *(stages(moment, FRAME) for moment in compiler.frame(variant).moments()),
        dict.fromkeys(positions[: compiler.scheme.modes], MASK),
        *map(stages, compiler.native(variant).moments()),
        dict.fromkeys(positions, MEASUREMENT),
    ]


def _places(operations: Sequence[Operation], first: int) -> list[int]:
    runs = groupby(operations, lambda operation: operation.source)
    return [place for place, (_, run) in enumerate(runs, first) for _ in run]


def _logical_gates(_: Compiler, operations: list[Operation], first: int) -> list[StagedGate]:
    places = _places(operations, first)
    return [
        StagedGate(moment, op.qubits, op.source, places[k], op.name, op.angles)
        for moment, layer in enumerate(logical_layers(operations))
        for k in layer
        for op in [operations[k]]
    ]


def _native_gates(compiler: Compiler, operations: list[Operation], first: int) -> list[StagedGate]:
    """Compiles them again with each stage's place as the source, which no gate depends on."""
    placed = list(zip(_places(operations, first), operations))
    names = {place: op.source for place, op in placed}
    latest = {qubit: place for place, op in placed for qubit in op.qubits}
    marked = [op._replace(source=str(place)) for place, op in placed]
    circuit, gates = compile_native(marked, compiler.layout.size, compiler.gate), []
    for moment, layer in enumerate(circuit.moments()):
        for gate in layer:
            # A qubit without two-qubit gates has nothing to take its mark from.
            place = int(gate.source) if gate.source.isdigit() else latest[gate.qubits[0]]
            kind = circuit.gate if len(gate.qubits) == 2 else PULSE if gate.pulses else VIRTUAL
            gates.append(StagedGate(moment, gate.qubits, names[place], place, kind))
    return gates
