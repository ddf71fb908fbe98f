"""Training on given circuits. The shots come from a noisy sampler written here with NumPy."""

import itertools

import numpy as np
import openfermion as of
import pytest
import scipy.linalg
from cases import kinds

import jm_cirq as jm

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
DIMER, BITS = "hubbard:1x2", np.array(list(itertools.product((0, 1), repeat=4)))
BONDING = np.array([[1, 1], [1, -1]]) / 2**0.5
MATRIX = of.get_sparse_operator(
    of.reorder(of.fermi_hubbard(2, 1, 1, 4, periodic=False), of.up_then_down)
)
# In blocked order, the states with one electron of each spin: [up's site, down's site].
PLACES = np.array([[0b1010, 0b1001], [0b0110, 0b0101]])


def experiment(rng, shots=20_000, centre=(1, 2, 2, 1), width=0.6):
    """A record from a chip that loses a third of the signal and misreads, its state and energy."""
    amplitudes = (centre + rng.normal(0, width, 4)).reshape(2, 2)
    amplitudes /= np.linalg.norm(amplitudes)
    vector, settings = np.zeros(16), []
    vector[PLACES] = amplitudes
    for turn in (np.eye(2), BONDING):
        chances = np.zeros(16)
        chances[PLACES] = (
            2 / 3 * (turn.T @ amplitudes @ turn) ** 2 + np.array([[2, 1], [1, 0]]) / 12
        )
        bits = BITS[rng.choice(16, shots, p=chances)] ^ (rng.random((shots, 4)) < 0.03)
        settings.append((scipy.linalg.block_diag(turn, turn), bits))
    return (
        jm.Record.from_shots(DIMER, settings, spin_order="blocked"),
        vector,
        vector @ MATRIX.real @ vector,
    )


@pytest.fixture(scope="module")
def solved():
    rng = np.random.default_rng(1)
    return [experiment(rng) for _ in range(8)]


@pytest.mark.slow
def test_training_on_states_removes_the_bias_with_a_bar_that_fits(solved):
    rng, training, scores = np.random.default_rng(2), [own[:2] for own in solved], []
    for record, _, exact in (experiment(rng) for _ in range(12)):
        result = jm.analyze(record, mitigation="postselect,train", training=training)
        selected = jm.analyze(record, mitigation="postselect")
        assert result.mitigation == "postselect,train" and result.systematic_error > 0
        assert "unmitigated" in kinds(selected) and "unmitigated" not in kinds(result)
        scores.append(
            np.array([result.energy - exact, selected.energy - exact]) / result.standard_error
        )
    trained, untrained = np.sqrt(np.mean(np.square(scores), axis=0))
    assert 0.4 < trained < 1.6 and untrained > 10


def test_states_train_any_observable_and_energies_only_the_energy(solved):
    record, vector, exact = experiment(np.random.default_rng(3), width=0)
    found = jm.analyze(
        record,
        "densities,double-occupancy",
        mitigation="auto",
        training=[own[:2] for own in solved],
    )
    assert abs(found["d_0"].value - vector[0b1010] ** 2) < 4 * found["d_0"].standard_error < 0.04
    assert found.covariance[0, 1] == pytest.approx(-found.covariance[0, 0], rel=0.01)
    energies = [own[::2] for own in solved]
    result = jm.analyze(record, mitigation="postselect,train", training=energies)
    bias = abs(jm.analyze(record, mitigation="postselect").energy - exact)
    assert abs(result.energy - exact) < 3 * result.standard_error < bias / 2
    with pytest.raises(jm.InputError, match="an energy trains only the energy"):
        jm.analyze(record, "densities", training=energies)


def test_training_that_cannot_bound_the_bias_warns(solved):
    rng = np.random.default_rng(4)
    record, _, exact = experiment(rng, centre=(3, -1, 0, 1), width=0)
    assert "few-trained" in kinds(jm.analyze(record, training=[solved[0][:2]]))
    close = [experiment(rng, width=0.05)[:2] for _ in range(5)]
    result = jm.analyze(record, mitigation="postselect,train", training=close)
    assert "outside-training" in kinds(result)
    assert abs(result.energy - exact) < 3 * result.standard_error


@pytest.mark.slow
def test_planned_runs_train_each_other(tmp_path):
    options = {
        "scheme": "four-round",
        "noise": "depolarize2=0.02,readout=0.03",
        "encoding": "parity",
    }
    states = [
        jm.GaussianState.from_orbitals(
            np.linalg.qr(np.random.default_rng(k).normal(size=(4, 2)))[0]
        )
        for k in range(6)
    ]
    record, *others = (
        jm.Experiment(DIMER, s, spin=None, **options).collect(400_000, seed=k)
        for k, s in enumerate(states)
    )
    others[0].save(tmp_path / "first.record")
    result = jm.analyze(
        record, training=list(zip([tmp_path / "first.record", *others[1:]], states[1:]))
    )
    raw = jm.analyze(record)
    assert abs(result.energy - result.exact_energy) < 3 * result.standard_error
    assert abs(raw.energy - raw.exact_energy) > 5 * result.standard_error


def test_bad_training_is_refused_by_its_place(solved):
    (record, vector, exact), other = (
        solved[0],
        jm.Experiment(DIMER, scheme="four-round").collect(1000),
    )
    for training, options, message in (
        ([], {}, "one or more pairs"),
        ([record], {}, "circuit 0: it must be a pair"),
        ([(record, exact), (other, exact)], {}, "circuit 1: it must have the same modes"),
        ([(record, np.nan)], {}, "must be a real number"),
        ([(record, vector[:8] * 0 + 8**-0.5)], {}, "wrong size"),
        ([(record, exact)], {"mitigation": "postselect"}, "unless the mitigation has train"),
    ):
        with pytest.raises(jm.InputError, match=message):
            jm.analyze(record, training=training, **options)
    with pytest.raises(jm.InputError, match="train"):
        jm.analyze(record, mitigation="train")


def test_a_state_with_other_electrons_than_its_record_is_refused(solved):
    with pytest.raises(jm.InputError, match="circuit 0: its state does not have its record's 2"):
        jm.analyze(solved[1][0], training=[(solved[0][0], np.eye(16)[0b1110])])
