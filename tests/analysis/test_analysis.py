import dataclasses

import cirq
import openfermion
import plain
import pytest

import jm_cirq as jm


def test_a_new_observable_is_read_from_an_old_record():
    record = jm.Experiment("h2", scheme="four-round").collect(seed=1)
    number = jm.Hamiltonian.from_terms({(): 4} | {(2 * j, 2 * j + 1): 0.5 for j in range(8)})
    result = jm.analyze(record, number)
    assert plain.within(result, 2) and result.standard_error < 0.03 and result.exact_energy is None
    with pytest.raises(jm.InputError, match=r"\(0, 4\)"):
        jm.analyze(record, jm.Hamiltonian.from_terms({(0, 4): 1}))


def test_a_record_with_repetitions_of_two_kinds_is_one_estimate():
    experiment = jm.Experiment("h2")
    one, other = (
        experiment.collect(50_000, seed=1),
        experiment.collect(50_000, repetitions=10, seed=2),
    )
    joined = jm.analyze(dataclasses.replace(one, batches=one.batches + other.batches))
    assert joined.energy == pytest.approx(
        (jm.analyze(one).energy + jm.analyze(other).energy) / 2, abs=1e-5
    )


def test_a_term_that_the_scheme_barely_sees_warns():
    record = jm.Experiment("hubbard:1x4", reference="10100101").collect(20_000, seed=1)
    hop = openfermion.FermionOperator("0^ 4") + openfermion.FermionOperator("4^ 0")
    with pytest.warns(jm.AccuracyWarning, match="barely sees"):
        assert jm.analyze(record, hop).standard_error > 1
    assert not jm.analyze(record, openfermion.number_operator(8, 2)).warnings


def test_results_need_the_exports_directory():
    results = [cirq.ResultDict(measurements={})]
    for function in (jm.analyze, jm.rdm):
        for given, options in ((results, {}), (jm.Experiment("h2"), {"results": results})):
            with pytest.raises(jm.InputError, match="export's directory"):
                function(given, **options)
    with pytest.raises(jm.InputError, match="results="):
        jm.analyze(".", results)
