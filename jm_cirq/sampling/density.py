"""Shots from the full noise model, with no twirl, through density matrices."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError
from jm_cirq.common.work import threaded
from jm_cirq.devices.cliffords import X, Y
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.states import State, VectorState
from jm_cirq.noise import density
from jm_cirq.noise.circuit import NoisyCompiler
from jm_cirq.noise.program import Event
from jm_cirq.noise.transfer import Channel, commutation_signs, is_pauli
from jm_cirq.preparations.named import free_fermions
from jm_cirq.sampling.fast import Finished, Streams, filled, repetition_notes

# Up to here the distributions under all masks fit in memory at once.
TABLE_QUBITS = 8
# Masks times Pauli coefficients: about half an hour.
MOST_WORK = 2e10
WALSH = np.array([[0.5, 0.5], [0.5, -0.5]])


def simulate_exactly(
    record: Record,
    in_job: Callable[[int], tuple[Callable[[Variant], np.ndarray], NoisyCompiler]],
    finished: Finished,
) -> Record:
    """Runs the batches that have no bits yet.

    From a batch's place, `in_job` gives the Pauli coefficients that reach each mask, and the noise.
    """
    if record.scheme.draws_circuits:
        raise InputError(
            "shadows change their circuit with each mask: use the cirq or qsim sampler"
        )
    batches, modes = record.batches, record.scheme.modes
    size = modes + record.ancillas
    count = sum(len(batches[place].masks) for place in record.pending)
    if size > TABLE_QUBITS and count * 4.0**size > MOST_WORK:
        raise InputError(
            f"on {size} qubits the density sampler takes at most {int(MOST_WORK / 4**size)} masks, "
            f"not {count}: raise the repetitions"
        )

    in_job = lru_cache(maxsize=1)(in_job)

    def draw(place: int, batch: Batch, streams: Streams) -> Iterator[tuple[slice, np.ndarray]]:
        (start_of, noise), rng = in_job(place), streams(0)
        start = density.padded(start_of(batch.variant), size)
        distributions = _distributions(start, noise.events(batch.variant), batch, modes, size)
        at_once = max(2, 4096 // batch.repetitions * (size <= TABLE_QUBITS))
        for shots, masks in batch.pieces(batch.repetitions * at_once):
            paulis = np.unpackbits(batch.masks[masks[0] : masks[-1] + 1], axis=1, count=2 * modes)
            cumulative = distributions((paulis[:, 0::2] ^ 3 * paulis[:, 1::2]).astype(int))
            # Row k is shifted by k, so that one search serves every mask.
            ladder = (cumulative / cumulative[:, -1:] + np.arange(len(paulis))[:, None]).ravel()
            outcomes = np.searchsorted(ladder, masks - masks[0] + rng.random(len(masks)), "right")
            yield shots, np.packbits(outcomes[:, None] >> np.arange(size) & 1, axis=1)

    return filled(record, draw, finished).noting(*repetition_notes(record))


def coefficients_of(state: State, encoding: Encoding) -> np.ndarray:
    """Tr[P·ρ] of the qubits that hold a Jordan-Wigner state."""
    if isinstance(state, VectorState):
        return density.pauli_vector(state.vectors[:, encoding.decoded_numbers(state.modes)])
    if state.is_diagonal:
        chances = np.ones(1)
        for sign in np.diagonal(state.covariance, 1)[::2]:
            chances = np.kron(chances, [(1 - sign) / 2, (1 + sign) / 2])
        return coefficients_of(VectorState(np.diag(np.sqrt(chances))[chances > 0]), encoding)
    gates = free_fermions(state, Encoding(state.modes))
    return coefficients_of(dataclasses.replace(gates, known=None).state, encoding)


def _mask_gates(events: list[Event], modes: int) -> tuple[np.ndarray, list[Event]]:
    """[qubit, Pauli]: each mask gate with the noise of its pulse. Then all other events."""
    gates = np.tile([np.diag(signs) for signs in commutation_signs(1)], (modes, 1, 1, 1))
    others = []
    for event in events:
        if isinstance(event, Channel) and event.mask_qubit is not None:
            flips, error = gates[event.mask_qubit, [X, Y]], event.pulsed_matrix
            gates[event.mask_qubit, [X, Y]] = flips @ error if event.precedes else error @ flips
        else:
            others.append(event)
    return gates, others


def _distributions(
    start: np.ndarray, events: list[Event], batch: Batch, modes: int, size: int
) -> Callable[[np.ndarray], np.ndarray]:
    """From masks, as a Pauli digit for each mode, to cumulative outcome probabilities."""
    z_strings = (np.arange(2**size)[:, None] >> np.arange(size) & 1) @ (3 * 4 ** np.arange(size))
    gates, others = _mask_gates(events, modes)
    blocks = density.fused(others)

    def one_mask(digits: tuple[int, ...]) -> np.ndarray:
        masks = [Channel((qubit,), gates[qubit, digit]) for qubit, digit in enumerate(digits)]
        vector = density.evolve(start.copy(), masks)
        return density.on_each_digit(density.evolve(vector, blocks)[z_strings], WALSH, size)

    diagonal = all(map(is_pauli, gates.reshape(-1, 4, 4)))
    if size > TABLE_QUBITS or len(batch.masks) <= 2**size or not diagonal:
        # Few qubits meet the same masks again and again.
        known = lru_cache(maxsize=4**TABLE_QUBITS * (size <= TABLE_QUBITS))(one_mask)

        def of_masks(masks: np.ndarray) -> np.ndarray:
            rows, places = np.unique(masks, axis=0, return_inverse=True)
            chances = list(threaded(known, map(tuple, rows.tolist())))
            return np.maximum(chances, 0).cumsum(axis=1)[places.ravel()]

        return of_masks
    backward = [block._replace(matrix=block.matrix.T) for block in reversed(blocks)]

    def all_masks(string: int) -> np.ndarray:
        observable = np.zeros(4**size)
        observable[string] = 1
        products = (density.evolve(observable, backward) * start).reshape(-1, 4**modes).sum(axis=0)
        for qubit in reversed(range(modes)):
            products = products.reshape(4, -1).T @ np.diagonal(gates[qubit], 0, 1, 2).T
        return products.ravel()

    walsh = np.array([density.on_each_digit(row, WALSH, size) for row in np.eye(2**size)])
    table = np.maximum(np.array(list(threaded(all_masks, z_strings))).T @ walsh, 0).cumsum(axis=1)
    return lambda masks: table[masks @ 4 ** np.arange(modes)]
