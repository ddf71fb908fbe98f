import dataclasses

import cirq
import numpy as np
import openfermion
import plain
import pytest

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.estimation.blocks import block_sums
from jm_cirq.estimation.metadata import Symmetries
from jm_cirq.estimation.snapshots import TermReader
from jm_cirq.mitigation.postselect import Postselect
from jm_cirq.mitigation.symmetry_checks import Checks
from jm_cirq.noise.dampings import PropagatedDampings


def test_dampings_after_selection_are_those_sampled():
    vector = plain.gaussian_vector(plain.random_gaussian(4, 0).covariance)
    hamiltonian = plain.aligned_hamiltonian(vector)
    experiment = jm.Experiment(
        hamiltonian,
        vector,
        scheme="four-round",
        gamma="ancilla",
        noise="depolarize2=0.02,readout=0.03",
    )
    record = experiment.collect(4_000_000, seed=1)
    parity = int(np.argmax(np.abs(vector))).bit_count() % 2
    record = dataclasses.replace(record, sector=Symmetries(parity))
    (sums,), (kept,) = block_sums(
        record,
        [record.batches[3]],
        TermReader(record.estimator, 3),
        slice(0, 1),
        1,
        Postselect().selection(record),
    )
    seen = record.estimator.visibilities[3] > 0
    model = PropagatedDampings(
        experiment._resolved.simulation.noise.program(Variant.data(3)),
        record.estimator,
        3,
        seen,
        record.encoding,
    )
    scores = [
        (
            (sums / kept - d * hamiltonian.coefficients)
            * (kept * record.estimator.visibilities[3]) ** 0.5
        )[seen]
        for d in (model(checks=Checks(record).qubit_sets(Variant.data(3))), model())
    ]
    assert np.abs(scores[0]).max() < 4.5 and np.abs(scores[1]).max() > 20


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_operator_without_diagonal_terms_is_mitigated():
    q = cirq.LineQubit.range(4)
    circuit = cirq.Circuit(cirq.X.on_each(q[:2]), cirq.givens(0.3)(*q[1:3]), cirq.CZ(*q[:2]) ** 0.3)
    hop = jm.load_hamiltonian(openfermion.FermionOperator("[0^ 2] + [2^ 0]"), modes=4)
    options = {"noise": "depolarize2=0.002", "noisy_preparation": True, "mitigation": "auto"}
    for operator in (hop, jm.load_hamiltonian(hop, electrons=2)):
        assert plain.within(jm.estimate(operator, circuit, seed=1, **options))
