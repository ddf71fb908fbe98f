import cirq
import cirq_google as cg
import numpy as np
import pytest
from cases import plan_of, small_experiment

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.pulses import is_virtual

Q = cirq.GridQubit(0, 0)


@pytest.mark.parametrize(
    "operation, virtual",
    [
        (cirq.I(Q), True),
        (cirq.Z(Q) ** 0.3, True),
        (cirq.PhasedXZGate(x_exponent=0, z_exponent=0.4, axis_phase_exponent=0.1)(Q), True),
        (cirq.X(Q) ** 2, True),
        ((cirq.Z(Q) ** 0.3).with_tags(cg.PhysicalZTag()), False),
        (cirq.X(Q) ** 0.01, False),
    ],
)
def test_only_pulses_make_noise(operation, virtual):
    noisy = cirq.Circuit(operation).with_noise(jm.Noise(depolarize1=0.1, damping=0.1))
    assert is_virtual(operation) == virtual == cirq.has_unitary(noisy)


@pytest.mark.parametrize("sampler", ["fast", "density", "cirq", "qsim"])
def test_a_mask_has_noise_only_where_it_flips(sampler):
    numbers = jm.Hamiltonian.from_terms({(0, 1): 1.0, (2, 3): 1.0})
    experiment = jm.Experiment(numbers, cirq.Circuit(), noise="depolarize1=0.6")
    record = experiment.collect(2000, repetitions=50, seed=1, sampler=sampler)
    masks, bits = (
        np.vstack([getattr(b, name) for b in record.batches]) for name in ("masks", "bits")
    )
    flips = np.unpackbits(masks, axis=1, count=4)[:, 0::2].repeat(50, axis=0)
    wrong = np.unpackbits(bits, axis=1, count=2) != flips
    assert not wrong[flips == 0].any()
    assert wrong[flips == 1].mean() == pytest.approx(0.4, abs=0.045)


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap", "syc"])
def test_a_fold_of_three_triples_the_real_gates_and_keeps_the_unitary(gate):
    plan = plan_of(small_experiment(gate=gate), "zne")
    once, thrice = (plan.compiler.circuit_parts(Variant(preparation_fold=f))[0] for f in (1, 3))

    def counts(circuit):
        sizes = [len(op.qubits) for op in circuit.all_operations() if not is_virtual(op)]
        return np.bincount(sizes)[1:]

    assert counts(thrice)[1] == 3 * counts(once)[1]
    assert counts(thrice)[0] == pytest.approx(3 * counts(once)[0], rel=0.15)
    assert cirq.allclose_up_to_global_phase(once.unitary(), thrice.unitary(), atol=1e-6)
