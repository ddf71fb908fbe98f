"""Where each stage of a round lies among the moments of its native circuit."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from jm_cirq.circuits.operations import FRAME, MASK, MEASUREMENT, Operation
from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import compile_native


class StageSpan(NamedTuple):
    """One stage of a round, such as its second Γ.

    Gates run as early as they can, so a stage may start on some qubits before the last has ended on
    others. One-qubit gates are merged across stages, and count with the next two-qubit gate on
    their qubit, or else with the last.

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
    """A gate's moment, its numbered qubits, and its stage's name and place in the round."""

    moment: int
    qubits: tuple[int, ...]
    name: str
    place: int


def stage_spans(compiler: Compiler, setting: int) -> list[StageSpan]:
    """The stages of a round that have native gates, in the order in which each qubit meets them.

    Args:
        compiler: Has the round's gates.
        setting: The round's place in the scheme.

    Returns:
        The stages, with moments that index `Experiment.circuits(native=True)[setting]`.
    """
    variant = Variant.data(setting)
    frame = compiler.frame(variant).moments()
    before = [StagedGate(k, g.qubits, FRAME, 0) for k, moment in enumerate(frame) for g in moment]
    body = _native_body(compiler, compiler.operations(variant))
    return spans_of(staged_round(compiler, before, body))


def staged_round(
    compiler: Compiler, frame: Sequence[StagedGate], body: Sequence[StagedGate]
) -> list[StagedGate]:
    """The `frame`, the mask, the `body` and the measurement, with moments counted through all."""
    at_mask = 1 + max((gate.moment for gate in frame), default=-1)
    gates = [*frame, *(StagedGate(at_mask, (q,), MASK, 1) for q in range(compiler.scheme.modes))]
    gates += [g._replace(moment=at_mask + 1 + g.moment, place=g.place + 2) for g in body]
    moment, place = max(g.moment for g in gates), max(g.place for g in gates)
    return [*gates, StagedGate(moment + 1, (), MEASUREMENT, place + 1)]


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
        sizes = Counter(len(gate.qubits) for gate in own)
        spans.append(StageSpan(name, label, min(moments), max(moments), sizes[1], sizes[2]))
    return spans


def stage_places(operations: Sequence[Operation]) -> list[int]:
    """For each logical operation, how many stages come before its own."""
    runs = groupby(operations, lambda operation: operation.source)
    return [place for place, (_, run) in enumerate(runs) for _ in run]


def _native_body(compiler: Compiler, operations: list[Operation]) -> list[StagedGate]:
    """Compiles them again with each stage's place as the source, which no gate depends on."""
    places = stage_places(operations)
    names = {place: operation.source for place, operation in zip(places, operations)}
    marked = [op._replace(source=str(place)) for place, op in zip(places, operations)]
    latest = {qubit: place for place, op in zip(places, operations) for qubit in op.qubits}
    gates = []
    for k, moment in enumerate(
        compile_native(marked, compiler.layout.size, compiler.gate).moments()
    ):
        for gate in moment:
            # A qubit without two-qubit gates has nothing to take its mark from.
            place = int(gate.source) if gate.source.isdigit() else latest[gate.qubits[0]]
            gates.append(StagedGate(k, gate.qubits, names[place], place))
    return gates
