import cirq
import pytest
from cases import framed, hopping_circuit, small_experiment
from staged import played


def around_the_mask(circuit):
    mask = next(k for k, moment in enumerate(circuit) if cirq.is_parameterized(moment))
    return circuit[:mask], circuit[mask + 1 : -1]


def count_pairs(circuit):
    return sum(len(operation.qubits) == 2 for operation in circuit.all_operations())


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap", "syc", "cz in frames"])
def test_a_fold_plays_every_gate_that_often_and_keeps_the_unitary(gate):
    if gate == "cz in frames":
        state = hopping_circuit(cirq.LineQubit.range(6), 1, 0)
        experiment = framed("basis-rotation", state, electrons=3, spin=None, gate="cz")
    else:
        experiment = small_experiment(2, gate=gate, settings=2)
    runs, folds = played(experiment, "zne:linear:1:3:5:7", 200), {}
    for variant, (circuit, _) in runs.items():
        folds.setdefault(variant.setting, {})[max(variant.fold, variant.preparation_fold)] = circuit
    circuits = folds[max(folds)]
    assert sorted(circuits) == [1, 3, 5, 7]
    once = around_the_mask(circuits[1])
    assert count_pairs(once[0]) and (count_pairs(once[1]) or experiment.scheme.frames)
    for fold in (3, 5, 7):
        for part, plain in zip(around_the_mask(circuits[fold]), once):
            assert count_pairs(part) == fold * count_pairs(plain)
            unitaries = (each.unitary(experiment.qubits) for each in (part, plain))
            cirq.testing.assert_allclose_up_to_global_phase(*unitaries, atol=1e-5)
