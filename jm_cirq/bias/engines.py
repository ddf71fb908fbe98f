"""Chooses the engine for each circuit's dampings, and says where it is not exact."""

from collections.abc import Sequence

import numpy as np

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.notes import Note
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.noise.circuit import NoisyCompiler
from jm_cirq.noise.crossing import CrossedDampings
from jm_cirq.noise.dampings import DensityDampings, PropagatedDampings
from jm_cirq.noise.density import MAX_QUBITS
from jm_cirq.noise.program import Program
from jm_cirq.noise.transfer import is_pauli
from jm_cirq.sampling.fast import TWIRL_NOTE

DENSITY, PROPAGATION = "density", "propagation"
ENGINES = ("auto", DENSITY, PROPAGATION)
# Up to here the density matrix takes seconds.
AUTO_DENSITY_QUBITS = 9
MASK_PULSES_NOTE = Note(
    "the mask does not twirl the non-Pauli noise of its own pulses. These figures use that "
    "noise's mean over masks, and the density sampler has it in full",
    "mask-pulses",
)
Dampings = DensityDampings | PropagatedDampings | CrossedDampings


class Engines:
    """For the circuits of one study.

    Attributes:
        used: "density" once any circuit has needed that.
        approximations: Notes on whatever was not exact.
    """

    def __init__(self, noise: NoisyCompiler, asked: str) -> None:
        self.noise, self.asked, self.size = noise, asked, noise.compiler.layout.size
        self.used = DENSITY if asked == DENSITY else PROPAGATION
        self.approximations: list[Note] = []

    def takes_density(self, is_needed: bool) -> bool:
        """A user who places a fault asks about coherent effects, and waits for them."""
        most = MAX_QUBITS if self.noise.fault else AUTO_DENSITY_QUBITS
        if self.asked == "auto" and is_needed and self.size <= most:
            self.used = DENSITY
            return True
        if is_needed and self.asked != DENSITY:
            advice = ". The density engine is exact" if self.size <= MAX_QUBITS else ""
            kind = Note.warning if self.noise.fault else Note
            self.approximations.append(kind(TWIRL_NOTE + advice, TWIRL_NOTE.kind))
        return self.asked == DENSITY

    def check_mask(self, program: Program) -> None:
        """Notes the one thing that no engine follows."""
        channels = (site.channel for site in program.sites)
        if any(own.mask_qubit is not None and not is_pauli(own.matrix) for own in channels):
            self.approximations.append(MASK_PULSES_NOTE)

    def dampings(
        self,
        variant: Variant,
        estimator: Estimator,
        wanted: np.ndarray,
        encoding: Encoding,
        checks: Sequence[Sequence[int]] = (),
    ) -> Dampings:
        """For one circuit, whose shots may have to pass `checks`."""
        program, setting = self.noise.program(variant), variant.setting
        self.check_mask(program)
        reading = (estimator, setting, wanted, encoding)
        faults = [k for k, site in enumerate(program.sites) if site.kraus is not None]
        if self.takes_density(not _is_propagated(program, len(faults), checks)):
            return DensityDampings(program, self.noise.events(variant), *reading)
        if len(faults) == 1:
            return CrossedDampings(program, faults[0], *reading)
        return PropagatedDampings(program, *reading)


def _is_propagated(program: Program, faults: int, checks: Sequence[Sequence[int]]) -> bool:
    """Whether propagation is exact.

    Lopsided readout takes a Z off a string. That lowers a term's degree, and so counts for nothing,
    unless a fault restores it or the Z is a checked ancilla's.
    """
    rough = [site for site in program.sites if not site.is_pauli]
    if faults:
        return len(rough) == 1
    alone = {check[0] for check in checks if len(check) == 1}
    return all(site.classical and site.channel.qubits[0] not in alone for site in rough)
