"""Fills in a record's bits with the built-in samplers."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.common.notes import Note
from jm_cirq.common.work import progress, threaded
from jm_cirq.devices.compiler import switch_numbers
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.states import GaussianState, State, VectorState
from jm_cirq.sampling.faults import Faults
from jm_cirq.sampling.gaussian import GaussianSampler
from jm_cirq.sampling.network import NO_TURNS, Network
from jm_cirq.sampling.vector import VectorSampler
from jm_cirq.schemes.frames.frame import OrbitalFrame
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.shadows import SWAP, switches

if TYPE_CHECKING:
    from jm_cirq.noise.circuit import NoisyCompiler
    from jm_cirq.sampling.prepared import NoisyPreparation

TWIRL_NOTE = Note(
    "the noise is not Pauli noise on these gates, so its Pauli twirl was used", "twirl"
)


PREPARATION_TWIRL_NOTE = Note.warning(
    "the noise before the mask is not Pauli noise, and its Pauli twirl stood in for it. Coherent "
    "errors can move an energy much further than that: the density sampler is exact, up to "
    "12 qubits",
    "preparation-twirl",
)
# Is told of each batch, by its place, once it has bits.
Finished = Callable[[int, Batch], None]
# The random numbers for the outcomes from one shot on.
Streams = Callable[[int], np.random.Generator]
# Slices of shots with their bits, from a job's place, one member's part of it, and that's streams.
Draw = Callable[[int, Batch, Streams], Iterable[tuple[slice, np.ndarray]]]
# What reaches the mask of each circuit.
Starts = Callable[[Variant], "State | NoisyPreparation"]


def simulate(
    record: Record,
    start_of: Starts,
    noise: "NoisyCompiler | None" = None,
    finished: Finished = lambda *_: None,
) -> Record:
    """Runs the batches that have no bits yet. They depend on the record's seed, not on threads."""
    return simulate_jobs(record, lambda _: (start_of, noise), finished)


def simulate_jobs(
    record: Record,
    in_job: Callable[[int], tuple[Starts, "NoisyCompiler | None"]],
    finished: Finished,
) -> Record:
    """The same, where `in_job` gives each batch's starts and noise from its place."""

    in_job = lru_cache(maxsize=1)(in_job)

    def draw(place: int, batch: Batch, streams: Streams) -> Iterator[tuple[slice, np.ndarray]]:
        start_of, noise = in_job(place)
        job = _Job(record, batch, streams, start_of(batch.variant), noise)
        return threaded(job.run, batch.pieces(job.sampler.chunk))

    done, notes = filled(record, draw, finished), []
    start_of, noise = in_job(0)
    # Over all circuits, since a resumed run has lost the notes on those that it ran before.
    for variant in record.members:
        if noise and noise.program(variant).twirled:
            notes.append(TWIRL_NOTE)
        if noise and record.scheme.draws_circuits:
            notes += _shadow_notes(noise, variant)
        in_frame = noise and _frame_of(record, variant) and noise.frame_program(variant).twirled
        if in_frame or getattr(start_of(variant), "twirled", False):
            # Where CZs are twirled in the circuit, hardly anything is left to stand in for.
            in_circuit = variant.twirled and record.wiring.gate == "cz"
            if noise and noise.has("overrotation1"):
                in_circuit &= variant.balanced
            notes.append(TWIRL_NOTE if in_circuit else PREPARATION_TWIRL_NOTE)
    return done.noting(*notes, *repetition_notes(record) if noise else ())


def filled(record: Record, draw: Draw, finished: Finished) -> Record:
    """With bits for each pending batch."""
    batches, size = list(record.batches), record.scheme.modes + record.ancillas
    with progress("Sampling", sum(batches[p].shots for p in record.pending), "shots") as bar:
        for place in record.pending:
            packed = np.empty((batches[place].shots, -(-size // 8)), np.uint8)
            first = 0
            for own in batches[place].by_member():
                for shots, bits in draw(place, own, partial(_stream, record, place, first)):
                    packed[first:][shots] = bits
                    bar.update(len(bits))
                first += own.shots
            batches[place] = batches[place].with_bits(packed)
            finished(place, batches[place])
    return record.with_batches(batches)


def _shadow_notes(noise: "NoisyCompiler", variant: Variant) -> list[Note]:
    """A warning for a user's model, which means what it does to the circuits that Cirq gets."""
    sites = noise.program(variant).sites
    if not any(site.position and site.channel.source != "readout" for site in sites):
        return []
    text = (
        "shadows were simulated on one fixed network, whose swaps are noisy even when switched "
        "off. A Cirq sampler runs only the swaps in use, and so has less of the noise model's noise"
    )
    return [(Note if noise.is_own else Note.warning)(text, "shadow-network")]


def repetition_notes(record: Record) -> tuple[Note, ...]:
    if not any(batch.variant.twirled and batch.repetitions > 1 for batch in record.batches):
        return ()
    text = (
        "each repetition was simulated with a twirl of its own. On hardware a mask's repetitions "
        "share one, so coherent errors add to the spread between masks"
    )
    return (Note(text, "shared-twirl"),)


def _stream(record: Record, place: int, first: int, shot: int) -> np.random.Generator:
    """A batch's masks have another stream."""
    return np.random.default_rng(
        np.random.SeedSequence(record.origin.seed, spawn_key=(place, 1, first + shot))
    )


def _frame_of(record: Record, variant: Variant) -> OrbitalFrame | None:
    on_vacuum = variant.bare or variant.preparation == VACUUM
    return None if on_vacuum else record.scheme.frame_of(variant.setting)


class _Job:
    def __init__(
        self,
        record: Record,
        batch: Batch,
        streams: Streams,
        start: "State | NoisyPreparation",
        noise: "NoisyCompiler | None",
    ) -> None:
        self.batch, self.streams = batch, streams
        self.modes, self.size = record.scheme.modes, record.scheme.modes + record.ancillas
        variant, self.encoding = self.batch.variant, record.encoding_of(self.batch)
        setting = record.scheme.settings[variant.setting]
        self.faults: Faults | None = None
        self.switch_order: np.ndarray | slice = slice(None)
        if noise is None:
            network = Network.of(Setting(setting.grid) if variant.reads_modes else setting)
        else:
            program = noise.program(variant)
            self.faults = Faults(program, program.measured)
            network = Network.of_program(program, self.encoding, self.modes)
            if self.batch.pairings is not None:
                self.switch_order = switch_numbers(network.angles)
                network = dataclasses.replace(network, angles=SWAP * np.sign(network.angles))
        # After a frame only the mask's flips are left, so the frame is what the sampler runs.
        self.frame_faults: Faults | None = None
        self.frame = _frame_of(record, variant)
        if self.frame is not None:
            self.encoding, network = record.encoding, Network.of(self.frame.rotation)
            if noise is not None:
                program = noise.frame_program(variant)
                self.frame_faults = Faults(program, program.measured)
                network = Network.of_program(program, self.encoding, self.modes)
        self.preparation: NoisyPreparation | None = None
        # The samplers of noisy preparations take one more argument.
        self.sampler: Any
        if isinstance(start, GaussianState):
            self.sampler = GaussianSampler(start.padded(self.modes), network)
        elif isinstance(start, VectorState):
            self.sampler = VectorSampler(start.padded(self.modes), network)
        else:
            self.preparation, self.sampler = start, start.sampler(network)

    def run(self, piece: tuple[slice, np.ndarray]) -> tuple[slice, np.ndarray]:
        shots, masks = piece
        rng = self.streams(shots.start)
        drawn = paulis = np.unpackbits(self.batch.masks[masks], axis=1, count=2 * self.modes)
        before: tuple[np.ndarray, ...] = ()
        if self.frame:
            paulis = np.zeros_like(drawn)
        if self.preparation:
            # What the preparation's errors leave at its end acts as part of the mask.
            reversals, errors = self.preparation.faults.draw(drawn, rng)
            paulis = paulis.copy()
            paulis[:, : errors.shape[1]] ^= errors
            before = (reversals,)
        signs = 1 - 2 * self.encoding.negated_majoranas(paulis).view(np.int8)
        turns, bits = NO_TURNS, np.zeros((len(masks), self.size), np.uint8)
        if self.faults:
            reversals, bits[:] = self.faults.draw(drawn, rng)
            turns = 1 - 2 * reversals.view(np.int8)
        if self.frame:
            bits[:, : self.modes] ^= drawn[:, 0::2]
        if self.frame_faults:
            reversals, flips = self.frame_faults.draw(drawn, rng)
            turns, bits = 1 - 2 * reversals.view(np.int8), bits ^ flips
        if self.batch.pairings is not None:
            used = switches(self.batch.pairings[masks])[0][:, self.switch_order]
            turns = np.ascontiguousarray(used * turns if self.faults else used)
        bits[:, : self.modes] ^= self.sampler.sample(*before, signs, turns, rng)
        if self.faults:
            self.faults.read_out(bits, rng)
        return shots, np.packbits(bits, axis=1)
