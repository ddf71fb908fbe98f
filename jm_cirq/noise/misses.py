"""Warns where a noise model misses its aim: it sees native gates on the experiment's qubits."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import cirq

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.notes import Note
from jm_cirq.devices.pulses import physical_part
from jm_cirq.devices.synthesis import cirq_gate
from jm_cirq.noise.channels import is_own
from jm_cirq.noise.circuit import NoisyCompiler
from jm_cirq.noise.circuit_parts import noisy_circuit
from jm_cirq.noise.cirq_models import listed, noisy_pieces
from jm_cirq.noise.models import Noise
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.preparations.user import UserCircuit

# Far from any chip, and a multiple of the short periods that a pattern of qubits may have.
FAR = 5040
# Compiling merges some gates. With at most this share left, their noise counts as lost.
FEW_LEFT = 2 / 3


def miss_warnings(noise: NoisyCompiler, preparation: Preparation, on_device: bool) -> list[Note]:
    """Found by asking the model, so they hold for one of any class."""
    model, compiler, qubits = noise.model, noise.compiler, noise.compiler.qubits
    if is_own(model) and not (isinstance(model, Noise) and model.local_only):
        return []
    variants = list(map(Variant.data, range(len(compiler.scheme.settings))))
    circuits = [noisy_circuit(compiler, v, noise.noisy_preparation) for v in variants]
    causes = []
    if not any(_adds_noise(model, circuit) for circuit in circuits):
        causes.append("adds no channel to any circuit, so none of its noise is in this result")
    if not is_own(model):
        given, names = cirq.Circuit(), list[cirq.Qid](cirq.LineQubit.range(len(qubits)))
        if isinstance(preparation, UserCircuit):
            names[: len(preparation.names)] = preparation.names
            given = preparation.as_cirq(qubits) if noise.noisy_preparation else given
        moments = [*given, *(m for circuit in circuits for m in circuit[:-1]), circuits[0][-1]]
        count = preparation.encoding.modes
        names = _completed(names[:count], qubits)
        # A model of the whole chip knows the user's qubits too, and is right wherever they run.
        if (
            names != qubits
            and _knows(model, moments, qubits, names)
            and not (on_device and _knows(model, moments, qubits, qubits))
        ):
            causes.append(
                f"names qubits among {listed(names[:count])}, but the modes run on others, so "
                "that noise is missing or misplaced"
            )
        if lost := sorted(_lost_gates(noise, given, circuits[0], on_device)):
            causes.append(
                f"names gates of the preparation that compiling replaces ({', '.join(lost)}), so "
                "they do not get the noise meant for them"
            )
    if not causes:
        return []
    text = (
        f"the noise model {type(model).__name__} {'. It '.join(causes)}. It sees PhasedXZGates, "
        f"{cirq_gate(compiler.gate)} and one measurement on the experiment's qubits, "
        f"{listed(qubits)}"
    )
    if getattr(model, "require_physical_tag", False):
        text += ". These have no physical tag: give require_physical_tag=False"
    return [Note.warning(text, "noise-misses")]


def _adds_noise(model: cirq.NoiseModel, circuit: cirq.Circuit) -> bool:
    if isinstance(model, Noise) and is_own(model):
        qubits = sorted(circuit.all_qubits())
        return any(any(model.around(physical_part(moment), qubits)) for moment in circuit)
    noisy = (op for piece in noisy_pieces(model, circuit) for op in piece.all_operations())
    return _by_qubit(noisy) != _by_qubit(circuit[:-1].all_operations())


def _by_qubit(operations: Iterable[cirq.Operation]) -> dict[cirq.Qid, list[cirq.Operation]]:
    lines: dict[cirq.Qid, list[cirq.Operation]] = {}
    for operation in operations:
        for qubit in operation.qubits:
            lines.setdefault(qubit, []).append(operation.untagged)
    return lines


def _completed(names: list[cirq.Qid], qubits: Sequence[cirq.Qid]) -> list[cirq.Qid]:
    """With names for padding and ancillas, of the same kind where that is a grid or a line."""
    spare = [*qubits] if isinstance(names[0], cirq.GridQubit) else cirq.LineQubit.range(len(qubits))
    return [*names, *(qubit for qubit in spare if qubit not in names)][: len(qubits)]


def _answer(
    model: cirq.NoiseModel, moments: Iterable[cirq.Moment], qubits: Sequence[cirq.Qid]
) -> list[cirq.Operation] | None:
    """None if the model fails. These circuits are never run, so it has every right to."""
    try:
        trees = model.noisy_moments(cirq.Circuit.from_moments(*moments), sorted(qubits))
        return [operation.untagged for operation in cirq.flatten_to_ops(trees)]
    except Exception:
        return None


def _knows(
    model: cirq.NoiseModel,
    moments: list[cirq.Moment],
    qubits: Sequence[cirq.Qid],
    names: Sequence[cirq.Qid],
) -> bool:
    """Whether it treats qubits of these names otherwise than strangers in the same order."""

    def under(others: Sequence[cirq.Qid]) -> object:
        there, back = dict(zip(qubits, others)), dict(zip(others, qubits))
        answer = _answer(model, (m.transform_qubits(there) for m in moments), others)
        return answer and _by_qubit(op.transform_qubits(lambda q: back.get(q, q)) for op in answer)

    if not (named := under(names)):
        return False
    ranks = {name: cirq.NamedQubit(f"~{rank}") for rank, name in enumerate(sorted(names))}
    strangers = [
        name + (FAR, FAR) if isinstance(name, cirq.GridQubit)  # noqa: RUF005
        else name + FAR if isinstance(name, cirq.LineQubit)
        else ranks[name]
        for name in names
    ]  # fmt: skip
    # A model that draws its noise at random differs even from itself.
    return named != under(strangers) and named == under(names)


def _lost_gates(
    noise: NoisyCompiler, given: cirq.Circuit, native: cirq.Circuit, on_device: bool
) -> set[str]:
    """The user's gates whose noise no native gate gets, or too few once some have cancelled."""
    if not given:
        return set()
    entangler = cirq_gate(noise.compiler.gate)
    pulse = cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0, axis_phase_exponent=0)

    def added(operation: cirq.Operation) -> list[cirq.Operation]:
        answer = _answer(noise.model, [cirq.Moment(operation)], noise.compiler.qubits) or []
        return [each for each in answer if each != operation.untagged]

    @cache
    def on_native(*qubits: cirq.Qid) -> list[cirq.Operation]:
        pairs = itertools.starmap(entangler, itertools.permutations(qubits, 2))
        return [each for op in (*pulse.on_each(qubits), *pairs) for each in added(op)]

    def places(operation: cirq.Operation, by_qubit: bool) -> Iterator[tuple[cirq.Qid, ...]]:
        return itertools.combinations(sorted(operation.qubits), 1 if by_qubit else 2)

    prepared = noise.compiler.preparation_circuit(Variant()).all_operations()
    entangling = [operation for operation in prepared if len(operation.qubits) == 2]
    left = Counter(place for op in entangling for by in (True, False) for place in places(op, by))
    written = Counter[tuple[cirq.Qid, ...]]()
    run, lost = _by_qubit(native.all_operations()), set()
    tags = {tag for operation in native.all_operations() for tag in operation.tags}
    for operation in given.all_operations():
        name, qubits = type(operation.gate).__name__, operation.qubits
        # A model that draws its noise at random differs even from itself.
        if name in lost or not (own := added(operation)) or own != added(operation):
            continue
        usual = on_native(*qubits)
        if len(qubits) == 1:
            usual = added(cirq.PhasedXZGate.from_matrix(cirq.unitary(operation)).on(*qubits))
        if operation.untagged in run[qubits[0]] and set(operation.tags) <= tags:
            usual = own
        if len(qubits) > 1 and any(each not in on_native(qubits[0]) for each in own):
            # Routing moves a gate to other pairs, and a wide gate need not use every pair.
            written.update(used := list(places(operation, on_device or len(qubits) > 2)))
            if any(left[place] <= FEW_LEFT * written[place] for place in used):
                lost.add(name)
        if any(each not in usual for each in own):
            lost.add(name)
    return lost
