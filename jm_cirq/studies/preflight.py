"""Finds what would stop a run, without tailoring, solving or sampling."""

import dataclasses

from jm_cirq.backends.backend import as_backend
from jm_cirq.circuits.variant import STATE, Variant
from jm_cirq.experiment.experiment import Experiment
from jm_cirq.fermions.sectors import candidate_sectors
from jm_cirq.fermions.states import GaussianState, require_vector_memory
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.draft import Draft, Subject
from jm_cirq.plans.masks import split_masks
from jm_cirq.preparations.symmetries import stated_symmetries
from jm_cirq.setups.drafting import blank_record, looked_at
from jm_cirq.simulation.backends import require_able
from jm_cirq.studies.tasks import Arguments


def varies_by_job(arguments: Arguments) -> bool:
    """Whether the simulator would draw the noise anew for each job."""
    resolved = Experiment(**arguments)._options
    sketch = (resolved.with_scheme(None) if resolved.schemes.is_best else resolved).sketch
    noisy = resolved.noise_options.on(sketch.whole_compiler, sketch.device)
    return noisy is not None and noisy.varies_by_job


def preflight(
    experiment: Experiment, mitigation: Mitigation, shots: int, repetitions: int, sampler: str
) -> None:
    resolved = experiment._options
    resolved.require_noisy_gates()
    if resolved.schemes.is_best:
        # The default is always among its candidates.
        resolved = resolved.with_scheme(None)
    sketch, preparation, noise = resolved.sketch, resolved.preparation, resolved.noise_options
    scheme = sketch.scheme
    if preparation.is_solved_later or not isinstance(preparation.state, GaussianState):
        require_vector_memory(scheme.modes)
    require_able(
        as_backend(sampler), lambda: sketch.layout.size, noise.model is not None, preparation
    )
    if noisy := noise.on(sketch.whole_compiler, sketch.device):
        noisy.program(Variant.data(len(scheme.settings) - 1))
    gates = sketch.whole_compiler.preparations.get((0, STATE))
    if preparation.is_solved_later:
        sector, free = stated_symmetries(candidate_sectors(sketch.hamiltonian)[0]), None
    else:
        sector, free = looked_at(sketch, gates)[:2]
    # The paper's optimised weights would need the state.
    estimator = resolved.estimator.removesuffix("-optimized")
    record = blank_record(dataclasses.replace(sketch, estimator_name=estimator), 0, sector, free)
    subject = Subject(record, gates)
    draft = Draft.of([subject], sketch.compiler, mitigation, sketch.device, sketch.compile_added)
    split_masks(draft.workload.fractions, shots, repetitions)
