"""Ties results to the masks of a job by their parameters, in whatever order they came."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from jm_cirq.circuits.to_cirq import mask_symbols, mask_values
from jm_cirq.common.errors import InputError
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.record import Record


def with_sorted_measurement(circuit: cirq.Circuit, key: str) -> cirq.Circuit:
    """Engine promises no other order of a result's qubits."""

    def mended(operation: cirq.Operation) -> cirq.Operation:
        gate, qubits = operation.gate, sorted(operation.qubits)
        if not isinstance(gate, cirq.MeasurementGate):
            return operation
        moved = [qubits.index(qubit) for qubit in operation.qubits]
        inverted = dict(zip(operation.qubits, gate.full_invert_mask()))
        return cirq.measure(
            *qubits,
            key=key,
            invert_mask=tuple(map(inverted.__getitem__, qubits)) if any(gate.invert_mask) else (),
            confusion_map={tuple(moved[i] for i in k): m for k, m in gate.confusion_map.items()},
        ).with_tags(*operation.tags)

    last = max(place for place, moment in enumerate(circuit) if cirq.is_measurement(moment))
    changed = circuit.copy()
    changed[last] = cirq.Moment(map(mended, circuit[last]))
    return changed


def sorted_columns(record: Record) -> np.ndarray:
    """Where each of the record's bits stands in a sorted measurement."""
    rows, columns = np.array(record.wiring.qubits).T
    return np.argsort(np.lexsort((columns, rows)))


def matched(
    record: Record, place: int, results: Sequence[cirq.Result], key: str, columns: np.ndarray
) -> list[np.ndarray]:
    """Each mask's packed shots, which may be too few or none. Copies of a result count once."""
    batch, symbols = record.batches[place], mask_symbols(record.scheme.modes)
    masks = mask_values(batch.masks, record.scheme.modes, batch.owners).tolist()
    points: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for point, mask in enumerate(masks):
        points[tuple(mask)].append(point)
    taken: dict[tuple[object, ...], list[np.ndarray]] = defaultdict(list)
    for result in results:
        values = {str(name): value for name, value in result.params.param_dict.items()}
        used = tuple(values.get(symbol) for symbol in symbols)
        if used not in points:
            raise InputError(f"job {place} was run with another mask: its parameters are not ours")
        where = f"job {place}, sweep point {points[used][0]}"
        taken[used].append(_packed(result, key, batch, columns, where))
    shots = [np.zeros((0, -(-len(columns) // 8)), np.uint8)] * len(masks)
    for used, arrived in taken.items():
        for point, bits in zip(points[used], _without_copies(arrived, len(points[used]), place)):
            shots[point] = bits
    return shots


def pieces_of(batch: Batch, shots: list[np.ndarray]) -> tuple[list[Batch], Batch | None]:
    """What came, as one batch for each number of repetitions, and the masks that did not."""
    counts, found = np.array(list(map(len, shots))), list[Batch]()
    for count in np.unique(counts)[::-1].tolist():
        mine = np.flatnonzero(counts == count)
        pairings = None if batch.pairings is None else batch.pairings[mine]
        members = tuple(np.bincount(batch.owners[mine]).tolist()) if batch.members else ()
        part = dataclasses.replace(
            batch, masks=batch.masks[mine], pairings=pairings, members=members
        )
        if not count:
            return found, part
        bits = np.vstack([shots[point] for point in mine])
        found.append(dataclasses.replace(part, repetitions=count, bits=bits))
    return found, None


def job_ids(results: Iterable[cirq.Result]) -> dict[str, str]:
    """The "id" for a batch's `job`, if the results are Engine's."""
    ids = {str(each) for result in results if (each := getattr(result, "job_id", None))}
    return {"id": ",".join(sorted(ids))} if ids else {}


def _packed(
    result: cirq.Result, key: str, batch: Batch, columns: np.ndarray, where: str
) -> np.ndarray:
    if key not in result.records:
        raise InputError(f"{where} has no measurement {key!r}")
    bits = np.asarray(result.records[key])
    if bits.shape[1:] != (1, len(columns)) or len(bits) > batch.repetitions:
        raise InputError(
            f"{where} is altered: {len(bits)} repetitions of {bits.shape[-1]} qubits, not "
            f"{batch.repetitions} of {len(columns)}"
        )
    if bits.min(initial=0) < 0 or bits.max(initial=0) > 1:
        raise InputError(f"{where} holds outcomes other than 0 and 1")
    return np.packbits(bits[:, 0, columns].astype(np.uint8), axis=1)


def _without_copies(arrived: list[np.ndarray], wanted: int, place: int) -> list[np.ndarray]:
    """Of the results for one mask. A rerun replaces those that were cut short."""
    arrived = sorted(arrived, key=len, reverse=True)
    if len(arrived) <= wanted:
        return arrived
    kept: list[np.ndarray] = []
    copies: list[np.ndarray] = []
    for bits in (bits for bits in arrived if len(bits) >= len(arrived[wanted - 1])):
        (copies if any(np.array_equal(bits, other) for other in kept) else kept).append(bits)
    if len(kept) > wanted:
        raise InputError(f"job {place} has results twice, with different outcomes: keep one run")
    return (kept + copies)[:wanted]
