import cirq
import numpy as np
import pytest
from cases import HARD, framed, plan_of, small_experiment

import jm_cirq as jm
from jm_cirq.noise.circuit import NoisyCompiler
from jm_cirq.noise.transfer import Channel


class Foreign(cirq.NoiseModel):
    """The same channels from a model whose answers may not be remembered."""

    def __init__(self, model):
        self.model = model

    def noisy_moment(self, moment, system_qubits):
        return self.model.noisy_moment(moment, system_qubits)


@pytest.mark.parametrize("mitigation", ["zne,train", "zne,train,twirl,decouple"])
def test_remembered_moments_have_the_noise_of_fresh_ones(mitigation):
    plan, model = (
        plan_of(small_experiment(), mitigation),
        jm.Noise.parse(f"{HARD},depolarize1=0.01"),
    )
    own, fresh = (NoisyCompiler(plan.compiler, each, 1, True) for each in (model, Foreign(model)))
    for variant in dict.fromkeys(variant.before_mask for variant in plan.fractions):
        both = (each.preparation_events(variant) for each in (own, fresh))
        events = zip(*([e for e in each if getattr(e, "run", True)] for each in both), strict=True)
        assert all(a.qubits == b.qubits and np.allclose(a.matrix, b.matrix) for a, b in events)
    assert own._moments and not fresh._moments


def test_a_frames_twirl_has_noise_only_where_it_flips():
    plan = plan_of(framed("fluid", "hartree-fock"), "twirl")
    variant = max(plan.fractions, key=lambda each: plan.compiler.frame(each).two_qubit_gates)
    pulses = [
        gate.pulses
        for moment in plan.compiler.frame(variant).moments()
        for gate in moment
        if len(gate.qubits) == 1
    ]
    events = NoisyCompiler(plan.compiler, jm.Noise(depolarize1=3e-6)).frame_events(variant)
    chance = sum(1 - np.trace(e.matrix) / len(e.matrix) for e in events if isinstance(e, Channel))
    assert 0.5 in pulses and chance == pytest.approx(3e-6 * sum(pulses), rel=1e-3)
