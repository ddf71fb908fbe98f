"""What every faultless shot of a circuit must satisfy: parities and, without gates, counts."""

from typing import NamedTuple

import numpy as np

from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.shots import Shots
from jm_cirq.schemes.gates import majorana_rotations
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.visibility import majoranas_of

# What a technique provides that discards the shots which fail these checks.
SELECTION = "selection"


class Group(NamedTuple):
    """Modes, in the order of the qubits, and the electrons that the state has in them."""

    modes: np.ndarray
    electrons: int


class Parity(NamedTuple):
    """∏q over `qubits` is the mask's sign on a group's modes, times det R, times their own ∏q."""

    qubits: np.ndarray
    group: Group
    determinant: int


def groups_of(record: Record) -> list[Group]:
    """Each spin, or all modes, and then the padding. Empty if the electrons are not known."""
    electrons, spin, spins = record.sector.electrons, record.sector.spin, record.encoding.spins
    if electrons is None:
        return []
    groups = [Group(np.arange(len(spins)), electrons)]
    if spin is not None:
        counts = ((electrons + spin) // 2, (electrons - spin) // 2)
        groups = [Group(np.flatnonzero(spins == kind), count) for kind, count in enumerate(counts)]
    return [*groups, Group(np.arange(len(spins), record.scheme.modes), 0)]


def group_labels(record: Record) -> np.ndarray:
    """For each of the scheme's modes, the place of its group."""
    labels = np.zeros(record.scheme.modes, int)
    for label, (modes, _) in enumerate(groups_of(record)):
        labels[modes] = label
    return labels


class Checks:
    """A `Selection`. Calibration circuits get the same parity checks, as those change dampings."""

    def __init__(self, record: Record) -> None:
        self.record, self.groups = record, groups_of(record)
        self._parities = [self._of_setting(setting) for setting in record.scheme.settings]
        self._bare = self._of_setting(Setting(record.scheme.grid))

    def __bool__(self) -> bool:
        return bool(self.record.ancillas or self._bare)

    def counts(self, setting: int) -> bool:
        """Whether the setting's bits are occupations, so that electrons can be counted."""
        return bool(self.groups) and not self.record.scheme.settings[setting].gates

    def parities(self, variant: Variant) -> list[Parity]:
        if variant.reads_modes:
            # Its dampings serve every setting, so it gets only the check that they all have.
            return self._bare[:1]
        return self._parities[variant.setting]

    def qubit_sets(self, variant: Variant) -> list[list[int]]:
        """The sets of measured qubits whose parity is fixed, the ancillas included."""
        modes = self.record.scheme.modes
        ancillas = [[modes + k] for k in range(self.record.ancillas)]
        return [*(parity.qubits.tolist() for parity in self.parities(variant)), *ancillas]

    def occupation_signs(self, variant: Variant, shots: Shots) -> np.ndarray:
        """[mode, shot]: q of a circuit without gates, with its known flips undone."""
        signs = shots.signs
        if not variant.reads_modes:
            flips = self.record.scheme.settings[variant.setting].signs
            signs = signs * flips[:, None].astype(np.int8)
        return shots.outcomes * signs[0::2] * signs[1::2]

    def __call__(self, batch: Batch, shots: Shots) -> np.ndarray:
        variant, passed = batch.variant, ~shots.flagged
        filled = variant.preparation != VACUUM
        if filled and not variant.bare and self.counts(variant.setting):
            signs = self.occupation_signs(variant, shots)
            for modes, electrons in self.groups:
                passed &= signs[modes].sum(axis=0) == 2 * electrons - len(modes)
            return passed
        for qubits, (modes, electrons), determinant in self.parities(variant):
            product = shots.outcomes[qubits].prod(axis=0, dtype=np.int8)
            product *= shots.signs[majoranas_of(modes)].prod(axis=0, dtype=np.int8)
            passed &= product == determinant * (-1) ** (len(modes) + electrons * filled)
        return passed

    def _of_setting(self, setting: Setting) -> list[Parity]:
        parity, everything = self.record.sector.parity, np.arange(setting.modes)
        if parity is None:
            return []
        found = [Parity(everything, Group(everything, parity), (-1) ** len(setting.negated))]
        if self.record.sector.spin is None or self.record.scheme.draws_circuits or not self.groups:
            return found
        up = self.groups[0]
        qubits = _kept_apart(setting, up.modes)
        if qubits is not None:
            block = setting.matrix[np.ix_(majoranas_of(up.modes), majoranas_of(qubits))]
            found.append(Parity(qubits, up, round(np.linalg.det(block))))
        return found


def _kept_apart(setting: Setting, modes: np.ndarray) -> np.ndarray | None:
    """The qubits where these modes end, if every gate either keeps them apart or swaps them."""
    inside = np.isin(np.arange(2 * setting.modes) // 2, modes)
    for pair, angle in zip(*majorana_rotations(setting.gates)):
        if inside[pair[0]] != inside[pair[1]]:
            quarters = angle / (np.pi / 2)
            if abs(quarters - round(quarters)) > 1e-12:
                return None
            inside[pair] ^= bool(round(quarters) % 2)
    return np.flatnonzero(inside[0::2]) if np.array_equal(inside[0::2], inside[1::2]) else None
