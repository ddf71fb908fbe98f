"""Finds what would stop a run, without tailoring, solving or sampling."""

from jm_cirq.circuits.variant import Variant
from jm_cirq.estimation.estimator import make_estimator
from jm_cirq.estimation.facts import Wiring
from jm_cirq.estimation.record import Record
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.fermions.sectors import candidate_sectors
from jm_cirq.fermions.states import GaussianState, require_vector_memory
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.masks import split_masks
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.plan import Plan
from jm_cirq.preparations.preparation import GROUND
from jm_cirq.preparations.symmetries import checked_symmetries, free_kind, stated_symmetries


def preflight(
    experiment: Experiment, mitigation: Mitigation, shots: int, repetitions: int, sampler: str
) -> None:
    resolved = experiment._options
    if resolved.schemes.is_best:
        # The default is always among its candidates.
        resolved = resolved.with_scheme(None)
    sketch, preparation, noise = resolved.sketch, resolved.preparation, resolved.noise_options
    scheme = sketch.scheme
    if preparation.name == GROUND or not isinstance(preparation.state, GaussianState):
        require_vector_memory(scheme.modes)
    RunOptions(shots, repetitions, sampler=sampler).require_able(sketch, noise.model is not None)
    name = resolved.estimator.removesuffix("-optimized")
    estimator = make_estimator(name, scheme, sketch.fragment.terms)
    if noisy := noise.on(sketch):
        noisy.program(Variant.data(len(scheme.settings) - 1))
    if preparation.name == GROUND:
        sector = stated_symmetries(candidate_sectors(sketch.hamiltonian)[0])
    else:
        sector = checked_symmetries(preparation, sketch.hamiltonian)
    record = Record(
        sketch.hamiltonian,
        sketch.measured,
        estimator,
        sketch.encoding,
        ancillas=sketch.layout.ancillas,
        wiring=Wiring(free_state=None if preparation.name == GROUND else free_kind(preparation)),
        sector=sector,
    )
    split_masks(Plan.around(sketch, mitigation, record).fractions, shots, repetitions)
