"""What a user asks of `errors` or `scan`, and the conditions under which it is answered."""

import dataclasses
from dataclasses import dataclass

from jm_cirq.bias.report import Conditions
from jm_cirq.bias.targets import HAMILTONIAN, TERMS, Targets, require_setting
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.notes import Note
from jm_cirq.fermions.sectors import Sector
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.preparations.symmetries import outside_sector_note
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.simulation import Simulation

NO_STATE = Note(
    "no state was given, so each term is taken to have the value 1: its bias is its damping less 1",
    "no-state",
)


@dataclass(frozen=True)
class Question:
    """Checked at once. Without a Hamiltonian, `terms` defaults to the pairs."""

    terms: str | None
    setting: int | None
    has_energy: bool
    has_state: bool

    def __post_init__(self) -> None:
        require_choice("terms", self.kind, TERMS)
        if self.kind == HAMILTONIAN and not self.has_energy:
            raise InputError("a number of modes has no terms: ask for pairs or quadruples")

    @property
    def kind(self) -> str:
        return (HAMILTONIAN if self.has_energy else "pairs") if self.terms is None else self.terms

    def setup(self, simulation: Simulation) -> Setup:
        """Without a state, post-selection checks only the parity and what the user stated."""
        require_setting(simulation.setup.scheme, self.setting)
        if self.has_state:
            return simulation.within_reach
        setup, stated = simulation.setup, simulation.setup.hamiltonian
        if setup.observables:
            raise InputError("an observable's bias depends on the state: give one")
        if setup.preparation.sector is None or stated.electrons is not None:
            return setup
        sector = Sector(stated.modes, setup.preparation.sector.parity)
        return setup.with_preparation(dataclasses.replace(setup.preparation, known_sector=sector))

    def settings(self, setup: Setup) -> list[int]:
        return list(range(len(setup.scheme.settings))) if self.setting is None else [self.setting]

    def notes(self, setup: Setup, targets: Targets, *, compiled: bool) -> list[str]:
        if not self.has_state:
            return [*setup.all_notes(compiled=False), *targets.notes, NO_STATE]
        outside = outside_sector_note(setup.preparation, setup.hamiltonian)
        return [*setup.all_notes(compiled=compiled), *outside, *targets.notes]

    def conditions(self, setup: Setup) -> Conditions:
        axes = {stage.axis for setting in setup.scheme.settings for stage in setting.stages}
        gamma = f", {setup.layout.gamma} Γ" * ("columns" in axes and not setup.scheme.grid.is_line)
        device = f" of {setup.device.name}" if setup.device else ""
        is_generic = any(Note(note).kind == "generic-angles" for note in setup.notes)
        name = setup.scheme.name + " shape at generic angles" * is_generic
        return Conditions(
            self.kind,
            f"{name} on {setup.scheme.grid}{device}{gamma}, {setup.gate} gates",
            setup.hamiltonian.modes,
            setup.compiler.wiring.qubits,
            setup.layout.ancillas,
            setup.hamiltonian.unit,
            self.has_energy,
            self.has_state,
            setup.preparation.name,
            setting=self.setting,
        )

    def operators(self, targets: Targets) -> list[str]:
        """The names of those that there are."""
        return [name for name in targets.operators if name != ENERGY or self.has_energy]
