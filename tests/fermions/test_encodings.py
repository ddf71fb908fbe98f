import openfermion as of
import plain
import pytest
from cases import outcome_counts

import jm_cirq as jm


def encoded(operator, encoding, spin_order, modes):
    if spin_order == "blocked":
        operator = of.reorder(operator, of.up_then_down, modes)
    if encoding == "parity":
        return of.binary_code_transform(operator, of.parity_code(modes))
    return (
        of.bravyi_kitaev(operator, modes)
        if encoding == "bravyi-kitaev"
        else of.jordan_wigner(operator)
    )


@pytest.mark.slow
@pytest.mark.parametrize("spin_order", ["interleaved", "blocked"])
@pytest.mark.parametrize("encoding", ["jordan-wigner", "parity", "bravyi-kitaev"])
def test_encoded_states_give_openfermions_energy(encoding, spin_order):
    operator = of.get_fermion_operator(of.random_interaction_operator(6, seed=2))
    energy, vector = of.get_ground_state(
        of.get_sparse_operator(encoded(operator, encoding, spin_order, 6), 6)
    )
    options = {"encoding": encoding, "spin_order": spin_order, "scheme": "four-round"}
    for state in (vector, "ground"):
        result = jm.estimate(operator, state, shots=100_000, seed=1, **options)
        assert result.exact_energy == pytest.approx(energy) and plain.within(result)
        assert result.standard_error < 0.02 * abs(energy)
    experiment = jm.Experiment(operator, vector, **options)
    record = experiment.collect(8 * 20_000, repetitions=20_000, seed=1)
    for mask, counts in outcome_counts(record, record.batches[3]):
        assert plain.fits(
            counts, plain.probabilities(experiment.circuits()[3], experiment.qubits, vector, mask)
        )
