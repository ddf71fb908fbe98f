"""Tells planning what a user could know of a state, and no more.

This is the one place where a preparation meets a plan. It passes on the gates, those of the stated
symmetries that the state bears out, and the covariance if the gates are free fermions. Where no
electrons are stated, it passes on those that the gates fix.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

from jm_cirq.circuits.variant import STATE
from jm_cirq.common.errors import TooLarge
from jm_cirq.common.version import versions
from jm_cirq.common.work import progress
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.metadata import Origin, Symmetries
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.states import GaussianState
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.draft import Draft, Subject
from jm_cirq.preparations.symmetries import (
    checked_symmetries,
    free_kind,
    inferred_symmetries,
    outside_sector_note,
    stated_symmetries,
)
from jm_cirq.setups.setup import Setup

Params = list[dict[str, float]]


def drafted(
    setups: Sequence[Setup],
    mitigation: Mitigation,
    seed: int,
    *,
    params: Params | None = None,
    with_gates: bool = True,
) -> Draft:
    """One setup for each point. Unless `with_gates`, preparations are compiled only if need be."""
    first = setups[0]
    with_gates = with_gates or bool(mitigation or first.device)

    def subjects() -> Iterator[Subject]:
        with progress("Planning", len(setups), "points") as bar:
            for setup, point in itertools.zip_longest(setups, params or ()):
                own = setup.preparation
                gates = setup.native_preparation.circuit if with_gates and own.has_gates else None
                sector, free_state, notes = looked_at(setup, gates)
                record = blank_record(setup, seed, sector, free_state)
                record = record.noting(*setup.all_notes(compiled=with_gates), *notes)
                yield Subject(record, gates, own.is_near_ground, point)
                bar.update()

    return Draft.of(subjects(), first.compiler, mitigation, first.device, first.compile_added)


def blank_record(setup: Setup, seed: int, sector: Symmetries, free_state: str | None) -> Record:
    device = setup.device.name if setup.device else None
    state = setup.preparation.state if free_state else None
    return Record(
        setup.hamiltonian,
        setup.measured,
        setup.estimator,
        setup.encoding,
        ancillas=setup.layout.ancillas,
        reference=setup.padded_reference,
        wiring=dataclasses.replace(setup.compiler.wiring, free_state=free_state),
        sector=sector,
        origin=Origin(seed, versions(), setup.preparation.name, device=device),
        control=True,
        covariances={STATE: state.covariance} if isinstance(state, GaussianState) else {},
        remainder=setup.fragment if setup.scheme.frames else None,
        observables=setup.observables,
    )


def looked_at(
    setup: Setup, gates: NativeCircuit | None
) -> tuple[Symmetries, str | None, tuple[str, ...]]:
    """The state's symmetries, its kind if it is one of free fermions, and notes on those."""
    sector, free_state, notes = _as_stated(setup)
    if gates and setup.hamiltonian.electrons is None and sector.parity is None:
        sector, inferred = inferred_symmetries(sector, gates, setup.encoding)
        notes += inferred
    return sector, free_state, notes


def _as_stated(setup: Setup) -> tuple[Symmetries, str | None, tuple[str, ...]]:
    preparation, hamiltonian = setup.preparation, setup.hamiltonian
    try:
        notes = outside_sector_note(preparation, hamiltonian)
        return checked_symmetries(preparation, hamiltonian), free_kind(preparation), notes
    except TooLarge:
        if not preparation.has_gates:
            raise
    if preparation.sector is not None:
        return stated_symmetries(preparation.sector), None, ()
    sector = stated_symmetries(hamiltonian)
    text = (
        f"the circuit is too large to simulate, so its {sector.electrons} electrons and its spin "
        "are taken on trust"
    )
    return sector, None, (text,) * (sector.electrons is not None)
