import dataclasses

import numpy as np
import openfermion as of
import plain
import pytest

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.control import Control
from jm_cirq.estimation.shrinkage import harmful_part
from jm_cirq.fermions.determinants import best_determinant
from jm_cirq.fermions.first_order import first_order_parts
from jm_cirq.fermions.ground import ground_state


def test_the_reference_is_close_to_the_ground_state():
    hamiltonian = jm.load_hamiltonian("h2")
    terms, (own, added) = first_order_parts(hamiltonian, best_determinant(hamiltonian))
    exact = ground_state(hamiltonian)[0].expectations(terms)
    assert np.linalg.norm(own + added - exact) < np.linalg.norm(own - exact) / 4


@pytest.mark.parametrize("estimator", ["pooled", "paper"])
def test_a_masks_control_has_mean_zero_over_all_masks_on_any_state(estimator):
    hamiltonian, vector = plain.random_hamiltonian(3, 0), plain.random_vector(3, 1)
    experiment = jm.Experiment(hamiltonian, vector, scheme="four-round", estimator=estimator)
    record = experiment.collect(1600, repetitions=40, seed=1)
    variant, wanted = Variant.data(2), record.estimator.shares[2] != 0
    (batch,), controls = record.select(variant), []
    for mask in np.packbits(plain.all_masks(record.scheme.modes), axis=1):
        other = Batch(variant, np.vstack([mask, batch.masks[1:]]), 40, None, batch.bits)
        control = Control.of(record.with_batches([other]), variant, record.estimator, wanted)
        controls.append(control.block_sums(slice(0, 1), len(batch.masks))[0])
    assert np.abs(np.mean(controls, axis=0)).max() < 1e-9 and np.std(controls) > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, mitigation, gain",
    [
        ({}, None, 3),
        ({"state": "compact", "noise": "depolarize2=0.003,readout10=0.02"}, None, 2.5),
        ({"state": "compact", "noise": "depolarize2=0.003", "noisy_preparation": True}, "auto", 2),
    ],
)
def test_it_shrinks_the_error_of_repeated_masks(options, mitigation, gain):
    experiment = jm.Experiment("h2", **options)
    result = experiment.estimate(2_000_000, repetitions=4000, seed=1, mitigation=mitigation)
    without = jm.analyze(result.record, control=False)
    assert result.standard_error < without.standard_error / gain
    bias = experiment.errors().energy_bias if options and not mitigation else 0
    assert plain.within(result, result.exact_energy + bias)


def test_rdms_gain_too_and_agree_with_the_energy():
    record = jm.Experiment("hubbard:1x2", "mean-field", scheme="quadruples").collect(
        500_000, repetitions=5000, seed=1
    )
    result, rdm = jm.analyze(record), jm.rdm(record)
    assert rdm.expectation(record.hamiltonian) == pytest.approx(result.energy, abs=1e-9)
    assert plain.within(result) and rdm.two_body_error.real.max() < 0.005


def test_blocks_do_not_depend_on_how_the_masks_are_split_into_pieces(monkeypatch):
    record = jm.Experiment("h2").collect(20_000, repetitions=20, seed=1)
    control = Control.of(
        record, record.variants[1], record.estimator, record.estimator.shares[1] != 0
    )
    each = np.vstack(list(control._pieces(slice(0, len(control.signs)))))
    expected = np.add.reduceat(each, len(each) * np.arange(7) // 7)
    monkeypatch.setattr(control, "_pieces", lambda masks: np.array_split(each[masks], 3))
    assert expected.any() and np.allclose(control.block_sums(slice(2, 6), 7), expected[2:6])


def pure_noise(control, masks):
    shape = len(control.signs), len(control.terms)
    return [np.random.default_rng(shape).normal(0, 3000, shape)[masks]]


def test_each_element_of_an_rdm_gives_a_harmful_control_back(monkeypatch):
    record = jm.Experiment("hubbard:1x2", scheme="pairs").collect(200_000, repetitions=2000, seed=1)
    without = jm.rdm(dataclasses.replace(record, control=False), order=1)
    monkeypatch.setattr(Control, "_pieces", pure_noise)
    found = jm.rdm(record, order=1)
    assert np.all(found.one_body_error.real < 1.2 * without.one_body_error.real)
    assert np.all(np.abs(found.one_body - without.one_body).real < without.one_body_error.real)


DOUBLE = of.FermionOperator("0^ 0 1^ 1")


@pytest.mark.parametrize(
    "read",
    [
        lambda record: jm.analyze(record).observables["d"].value,
        lambda record: jm.analyze(record, DOUBLE).value,
        lambda record: jm.analyze(dataclasses.replace(record, cautious=False), DOUBLE).value,
    ],
)
def test_it_does_not_spoil_a_sharp_observable_far_from_the_reference(read):
    experiment = jm.Experiment(
        "hubbard:1x2:U=8", plain.DATA / "dimer_quench.json", observables={"d": DOUBLE}
    )
    records = (experiment.collect(240_000, repetitions=2000, seed=seed) for seed in range(6))
    assert np.sqrt(np.mean([(read(record) - 0.996430) ** 2 for record in records])) < 0.0004


@pytest.mark.parametrize(
    "options", [{}, {"mitigation": "postselect"}, {"observable": {"d": DOUBLE}}]
)
def test_a_control_that_only_adds_noise_is_given_back(options, monkeypatch):
    record = jm.Experiment("hubbard:1x2").collect(400_000, repetitions=2000, seed=1)
    without = jm.analyze(record, control=False, **options)

    monkeypatch.setattr(Control, "_pieces", pure_noise)
    result = jm.analyze(record, **options)
    if "observable" in options:
        result, without = result["d"], without["d"]
    assert result.standard_error < 1.2 * without.standard_error
    assert abs(result.value - without.value) < without.standard_error


def test_a_blocks_share_of_the_control_depends_on_the_other_blocks_alone():
    rng = np.random.default_rng(0)
    deviations, control = rng.normal(size=(2, 30, 50)) * [[[1]], [[0.6]]]
    before = harmful_part(deviations, control) / control
    deviations[0], control[0] = 9, -7
    after = harmful_part(deviations, control) / control
    assert np.allclose(after[0], before[0]) and not np.allclose(after[1], before[1])
    assert not harmful_part(deviations + 3 * control, 3 * control).any()
