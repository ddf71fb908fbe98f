import numpy as np
import plain
import pytest
from pyscf import fci, gto, scf

import jm_cirq as jm
from jm_cirq.fermions import monomials
from jm_cirq.schemes.visibility import scheme_visibilities


@pytest.mark.slow
@pytest.mark.parametrize("name, most", list(zip(plain.FCI, (1.0, 0.8, 3, 10, 10))))
def test_the_default_meets_its_variance_and_sampling_confirms_it(name, most):
    experiment = jm.Experiment(name)
    predicted = experiment.variance()
    assert predicted.variance_per_shot < most and len(predicted.fractions) == 4
    assert not experiment.scheme.grid.is_line and not experiment.scheme.settings[0].gates
    result = experiment.estimate(100_000, seed=1)
    assert plain.within(result, plain.FCI[name])
    assert result.variance_per_shot == pytest.approx(predicted.variance_per_shot, rel=0.15)
    assert (
        scheme_visibilities(experiment.scheme, experiment.hamiltonian.terms).max(axis=0).min()
        > 1e-4
    )


def test_a_seed_gives_one_scheme_whatever_the_state(monkeypatch, tmp_path):
    cached = jm.Experiment("h2").scheme
    monkeypatch.setenv("JM_CIRQ_CACHE", "")
    monkeypatch.setenv("JM_CIRQ_THREADS", "3")
    again = jm.Experiment("h2", plain.random_vector(8, 0)).scheme
    assert (
        again.fractions == cached.fractions != jm.Experiment("h2", scheme_seed=1).scheme.fractions
    )
    again.save(tmp_path / "scheme")
    assert jm.estimate("h2", scheme=tmp_path / "scheme", seed=1) == jm.estimate(
        "h2", scheme=cached, seed=1
    )


@pytest.mark.parametrize(
    "reference", ["hartree-fock", None, "00001111", [0.9, 0.9, 0.1, 0.1, 0, 0, 0, 0]]
)
def test_any_reference_is_unbiased_on_a_state_far_from_it(reference):
    hamiltonian = jm.load_hamiltonian("h2")
    rows = ~monomials.is_diagonal(hamiltonian.terms)
    off_diagonal = jm.Hamiltonian(8, hamiltonian.terms[rows], hamiltonian.coefficients[rows])
    vector = np.linalg.eigh(plain.matrix_of(off_diagonal))[1][:, 0]
    experiment = jm.Experiment(hamiltonian, vector, reference=reference)
    result = experiment.estimate(200_000, seed=1)
    assert plain.within(result, np.vdot(vector, plain.matrix_of(hamiltonian) @ vector).real)
    assert result.standard_error < 0.02
    assert result.variance_per_shot == pytest.approx(
        experiment.variance().variance_per_shot, rel=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("spacing", [0.9, 2.5])
def test_the_gain_carries_over_to_other_molecules(spacing, tmp_path):
    atoms = "\n".join(f"H 0 {0.1 * k * k} {spacing * k}" for k in range(4))
    (tmp_path / "chain").write_text(atoms)
    experiment = jm.Experiment(tmp_path / "chain")
    exact = fci.FCI(scf.RHF(gto.M(atom=atoms, verbose=0)).run()).kernel()[0]
    assert plain.within(experiment.estimate(seed=1), exact)
    paper = jm.Experiment(tmp_path / "chain", scheme="four-round", estimator="paper-optimized")
    assert 10 * experiment.variance().variance_per_shot < paper.variance().variance_per_shot


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"layout": "line"}, {"layout": "3x3", "settings": 6}, {"settings": 2}, {"fixed_sector": True}],
)
def test_other_shapes_are_unbiased(options):
    result = jm.estimate("h2", seed=1, **options)
    assert plain.within(result, plain.FCI["h2"]) and result.variance_per_shot < 2
    assert len(result.record.scheme.settings) == options.get("settings", 4)


def test_hubbard_costs_variance_only():
    result = jm.estimate("hubbard:2x3", seed=1)
    assert plain.within(result, -3.619321324) and result.standard_error < 0.03


def test_spins_on_their_own_rows_need_no_gamma():
    experiment = jm.Experiment("h2", spin_order="blocked", layout="2x4")
    assert {stage.axis for s in experiment.scheme.settings for stage in s.stages} == {"rows"}
    result = experiment.estimate(seed=1)
    assert plain.within(result, plain.FCI["h2"]) and result.variance_per_shot < 1
