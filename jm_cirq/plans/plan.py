"""Every job of a run, in running order. Planning spends no shot."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.circuits.variant import STATE, VACUUM, Variant, Weights
from jm_cirq.common.errors import InputError, TooLarge, require_positive
from jm_cirq.common.version import versions
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.faults import expected_errors
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.facts import Origin
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.states import energy
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.planning import Planning
from jm_cirq.plans.masks import MIN_MASKS, draw_batches, split_masks, with_drawn_settings
from jm_cirq.plans.shares import gate_faults, shot_fractions
from jm_cirq.preparations.symmetries import (
    checked_symmetries,
    free_kind,
    outside_sector_note,
    stated_symmetries,
)
from jm_cirq.setups.setup import Setup

if TYPE_CHECKING:
    import cirq


@dataclass(frozen=True, eq=False)
class Plan:
    """The simulators, a `cirq.Sampler` and `export` all carry out the same plan.

    Attributes:
        compiler: Makes every circuit in `fractions`.
        fractions: Each circuit's share of the shots.
        record: The jobs so far, as batches. Once they all have bits, it is the result.
        planning: What the techniques asked for.
    """

    setup: Setup
    compiler: Compiler
    mitigation: Mitigation
    fractions: Weights
    record: Record
    planning: Planning

    @classmethod
    def of(cls, setup: Setup, mitigation: Mitigation, origin: Origin, *, simulated: bool) -> "Plan":
        """A plan without jobs yet. Only a simulation insists on knowing the state."""
        return cls.around(setup, mitigation, _blank_record(setup, origin, simulated))

    @classmethod
    def around(cls, setup: Setup, mitigation: Mitigation, record: Record) -> "Plan":
        """Lets the techniques add their circuits to a record without jobs."""
        compiler, origin = setup.compiler, record.origin
        if mitigation or setup.device or origin.noisy_preparation:
            gates = compiler.preparation(Variant()).two_qubit_gates
            wiring = dataclasses.replace(record.wiring, preparation_gates=gates)
            record = dataclasses.replace(record, wiring=wiring)
        if errors := expected_errors(compiler, setup.device):
            wiring = dataclasses.replace(
                record.wiring,
                errors_per_shot=errors.per_shot,
                preparation_errors=errors.preparation,
            )
            record = dataclasses.replace(record, wiring=wiring)
        if setup.scheme.frames:
            framed = range(setup.scheme.first_frame, len(setup.scheme.settings))
            counts = [compiler.measuring_gates(k).two_qubit_gates for k in framed]
            wiring = dataclasses.replace(record.wiring, frame_gates=counts)
            record = dataclasses.replace(record, wiring=wiring, remainder=setup.fragment)
        suited = mitigation.suited_to(record, partial(compiler.preparation, Variant()))
        data = {Variant.data(k): share for k, share in enumerate(setup.scheme.fractions)}
        planning = Planning(
            record,
            data,
            suited.names,
            suited.provided,
            compiler,
            setup.compiled,
            gate_faults(setup),
        )
        for stage in suited.stages:
            added = len(planning.preparations)
            stage.plan(planning)
            if (
                setup.scheme.frames
                and len(planning.preparations) > added
                and not stage.knows_frames
            ):
                raise InputError(
                    f"{stage.name} adds a preparation, and this scheme's frames would change that "
                    "state. Let it allow for readings.record.frame and set knows_frames, or use a "
                    "scheme without frames"
                )
        _require_possible(planning)
        planning.shots = _with_shared_vacuum(planning.shots, setup.scheme.first_frame)

        def gates_of(variant: Variant) -> NativeCircuit:
            name = variant.preparation
            return planning.preparation if name == STATE else planning.preparations[name]

        compiler = dataclasses.replace(compiler, preparations=gates_of)
        record = dataclasses.replace(
            record,
            mitigation=str(suited),
            known=planning.known,
            covariances=record.covariances | planning.covariances,
        )
        return cls(setup, compiler, suited, shot_fractions(setup, planning), record, planning)

    @property
    def points(self) -> Sequence["Plan"]:
        """The plan of each point of a sweep."""
        return [self]

    def shots_in_all(self, shots: int) -> int:
        """When each point of a sweep has so many, with the calibration that they share."""
        return shots

    def with_record(self, record: Record) -> "Plan":
        return dataclasses.replace(self, record=record)

    def extended(
        self,
        shots: int,
        repetitions: int,
        *,
        wanted_masks: int = MIN_MASKS,
        most_masks: int | None = None,
    ) -> "Plan":
        """With jobs for more shots: `wanted_masks` for each circuit, and `most_masks` in a job."""
        masks = split_masks(self.fractions, shots, repetitions, wanted_masks)
        return self.with_jobs(masks, repetitions, most_masks)

    @property
    def rounds(self) -> int:
        """Drift biases only what one circuit learns for another, and each job has its overhead."""
        return 4 if len(self.fractions) > len(self.setup.scheme.settings) else 2

    def with_jobs(
        self, masks: dict[Variant, int], repetitions: int, most_masks: int | None
    ) -> "Plan":
        """With `most_masks` the jobs are for a sampler or a processor, and are interleaved."""
        record = self.record
        place, seed, scheme = len(record.batches), record.origin.seed, record.scheme
        if scheme.randomized:
            rng = np.random.default_rng([seed, place])
            masks = with_drawn_settings(masks, scheme.fractions, rng)
        more = draw_batches(
            scheme,
            masks,
            repetitions,
            seed,
            first_place=place,
            most_masks=most_masks,
            rounds=self.rounds,
        )
        return self.with_record(record.with_batches([*record.batches, *more]))

    def masks_per_job(self, repetitions: int) -> int:
        """As many as Engine's limits allow the circuit with the most symbols."""
        from jm_cirq.devices.engine import masks_per_job

        return masks_per_job(2 * self.setup.scheme.modes + self._twirl_symbols, repetitions)

    @cached_property
    def _twirl_symbols(self) -> int:
        rng = np.random.default_rng(0)
        return max(len(self.compiler.twirl_values(v, 0, rng)) for v in self.fractions)

    def sweep(self, place: int) -> "cirq.Sweep":
        """One job's masks, each with a fresh twirl."""
        from jm_cirq.circuits.to_cirq import mask_sweep

        batch, seed = self.record.batches[place], self.record.origin.seed
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(place, 3)))
        twirl = self.compiler.twirl_values(batch.variant, len(batch.masks), rng)
        return mask_sweep(batch.masks, self.setup.scheme.modes, twirl)

    def circuit_parts(
        self, variant: Variant, switches: np.ndarray | None = None, *, known_gates: bool = False
    ) -> tuple["cirq.Circuit", "cirq.Circuit"]:
        """The preparation, and the rest. With `known_gates`, a state that has none gets none."""
        compiler, native, own = self.compiler, self.setup.is_native, self.setup.preparation
        rest = compiler.measuring_circuit(variant, native=native, switches=switches)
        if compiler.frame_operations(variant):
            rest = compiler.frame_circuit(variant, native=native) + rest
        as_given = not own.has_gates or (not native and variant.before_mask == Variant())
        if variant.preparation == STATE and as_given and (own.has_gates or not known_gates):
            return own.as_cirq(compiler.qubits), rest
        return compiler.preparation_circuit(variant), rest


def _with_shared_vacuum(shots: Weights, first_frame: int) -> Weights:
    """The vacuum goes through no frame, so one circuit serves them all."""
    merged: Weights = {}
    for variant, share in shots.items():
        if variant.preparation == VACUUM and variant.setting > first_frame:
            variant = dataclasses.replace(variant, setting=first_frame)
        merged[variant] = merged.get(variant, 0) + share
    return merged


def _require_possible(planning: Planning) -> None:
    """Techniques may be a user's own."""
    for variant, share in planning.shots.items():
        if not isinstance(variant, Variant) or variant.setting not in planning.settings:
            raise InputError(
                f"a technique asks for {variant!r}, which is no circuit of this scheme"
            )
        if variant.preparation not in (STATE, VACUUM, *planning.preparations):
            raise InputError(f"no technique adds the preparation {variant.preparation!r}")
        require_positive(f"the share of {variant}", share)


def _blank_record(setup: Setup, origin: Origin, simulated: bool) -> Record:
    preparation, hamiltonian, assumed = setup.preparation, setup.hamiltonian, list[str]()
    try:
        exact: float | None = energy(setup.measured, preparation.state)
        values = {n: energy(o, preparation.state) for n, o in setup.measured_observables.items()}
        free_state = free_kind(preparation)
        sector = checked_symmetries(preparation, hamiltonian)
        assumed += outside_sector_note(preparation, hamiltonian)
    except TooLarge:
        if simulated or not preparation.has_gates:
            raise
        values = {}
        exact, sector, free_state = None, stated_symmetries(hamiltonian), None
        if sector.electrons is not None:
            assumed.append(
                f"the circuit is too large to simulate, so its {sector.electrons} electrons and "
                "its spin are taken on trust"
            )
    origin = dataclasses.replace(
        origin,
        versions=versions(),
        state=preparation.name,
        exact_energy=exact,
        exact_values=values or None,
        device=setup.device.name if setup.device else None,
    )
    record = Record(
        hamiltonian,
        setup.measured,
        setup.estimator,
        setup.encoding,
        ancillas=setup.layout.ancillas,
        reference=setup.padded_reference,
        wiring=dataclasses.replace(setup.compiler.wiring, free_state=free_state),
        sector=sector,
        origin=origin,
        control=True,
        observables=setup.observables,
        covariances={STATE: preparation.state.covariance} if free_state else {},  # type: ignore[union-attr]
    )
    compiled = setup.device is not None or origin.noisy_preparation
    return record.noting(*setup.all_notes(compiled=compiled), *assumed)
