import json

import numpy as np
import openfermion as of
import plain
import pytest
from cases import jobs_from_protos, run_protos

import jm_cirq as jm

DIMER = plain.DATA / "dimer_base.fcidump"


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"encoding": "parity"}, {"spin_order": "blocked"}])
def test_a_compact_state_gives_energy_observables_and_rdms_in_the_users_orbitals(options, tmp_path):
    # Sites are far from the natural orbitals, so the virtual rotation is large.
    operator = of.fermi_hubbard(3, 1, 1, 4, periodic=False)
    sparse = of.get_sparse_operator(operator + 9 * of.sz_operator(3) ** 2 - 9 * of.sz_operator(3))
    vector = of.jw_get_ground_state_at_particle_number(sparse, 3)[1]
    experiment = jm.Experiment("hubbard:1x3", "compact:40", scheme="quadruples", **options)
    result = experiment.estimate(400_000, seed=1, save=tmp_path / "run")
    assert result.exact_energy == pytest.approx(
        of.expectation(of.get_sparse_operator(operator), vector), abs=2e-3
    )
    assert plain.within(result) and jm.analyze(tmp_path / "run") == result
    double = (
        of.FermionOperator("2^ 2 3^ 3") + of.FermionOperator("0^ 2") + of.FermionOperator("2^ 0")
    )
    expected = of.expectation(of.get_sparse_operator(double, 6), vector).real
    found, rdm = jm.analyze(tmp_path / "run", double), jm.rdm(tmp_path / "run")
    assert abs(found.energy - expected) < 4 * found.standard_error + 0.01 < abs(expected) / 10
    assert rdm.expectation(double) == pytest.approx(found.energy)
    assert rdm.expectation(operator) == pytest.approx(result.energy)


@pytest.mark.slow
@pytest.mark.parametrize("state", ["compact", "mean-field"])
@pytest.mark.parametrize("device", ["willow_pink", "weber"])
def test_our_states_are_exported_and_give_their_energy(state, device, tmp_path):
    experiment = jm.Experiment("hubbard:1x3", state, device=device, effort=0.2)
    manifest = experiment.export(tmp_path, shots=40_000, repetitions=100, seed=1)
    result = jm.analyze(tmp_path, results=run_protos(tmp_path))
    assert plain.within(result) and result.standard_error < 0.1 and manifest["state"] == state
    job, circuit, _, _ = next(jobs_from_protos(tmp_path))
    sent = circuit[: job["preparation_moments"]].all_operations()
    counted = experiment.resources().preparation["two_qubit_gates"]
    assert sum(len(op.qubits) == 2 for op in sent) == counted > 0


@pytest.mark.slow
def test_the_whole_experiment_runs_from_the_command_line(run):
    whole = ("--device", "willow_pink", "--noise", "device", "--json")
    command = ("estimate", "h2", "--state", "compact", "--seed", 1, *whole)
    ideal, noisy = (json.loads(run(*command, *more)[1]) for more in ((), ["--noisy-preparation"]))
    assert 0 < noisy["exact_energy"] - plain.FCI["h2"] < 0.0016
    assert any("preparation is ideal" in note for note in ideal["notes"])
    assert any("twirl stood in" in note for note in noisy["warnings"])
    report = json.loads(run("errors", "h2", "--state", "compact", "--noisy-preparation", *whole)[1])
    assert report["sources"]["preparation"] > 0.01 and report["preparation_couplers"]
    assert set(report["preparation_couplers"]) <= set(report["couplers"])
    counted = json.loads(run("resources", "h2", "--state", "compact:3", "--json")[1])
    assert 0 < counted["preparation"]["two_qubit_gates"] <= 3
    assert "compact:20" in run("estimate", "h2", "--state", "compact:many")[2]


def test_the_mean_field_of_a_large_lattice_is_cheap_and_says_what_its_spins_do():
    counted = jm.Experiment("hubbard:4x6", "mean-field", scheme="four-round").resources()
    assert counted.preparation["two_qubit_gates"] <= 600 and "unrestricted" in counted.notes[0]
    assert "alike" in jm.estimate("h2", "mean-field", shots=100).notes[0]


def test_a_quadratic_hamiltonian_and_orbitals_are_states():
    hopping = of.get_quadratic_hamiltonian(of.fermi_hubbard(4, 1, 1, 0, periodic=False))
    levels, orbitals = np.linalg.eigh(hopping.combined_hermitian_part)
    # Every site is half filled with each spin, so the repulsion adds U/4 for each.
    expected = levels[:4].sum() + 4
    for state in (hopping, jm.GaussianState.from_orbitals(orbitals[:, :4])):
        experiment = jm.Experiment("hubbard:1x4", state, effort=0.2)
        result = experiment.estimate(seed=1)
        assert result.exact_energy == pytest.approx(expected) and plain.within(result)
        assert experiment.resources().preparation["two_qubit_gates"] <= 16


def test_a_saved_scheme_fits_the_state_that_it_was_made_for():
    state = jm.GaussianState.from_orbitals(np.kron(plain.rotation(3, 0)[:, :1], np.eye(2)))
    for first in (state, "hartree-fock"):
        scheme = jm.Experiment("hubbard:1x3", first, effort=0.2).scheme
        record = jm.Experiment("hubbard:1x3", state, scheme=scheme).collect(seed=1)
        assert np.array_equal(record.estimator.terms, scheme.terms)
        assert plain.within(jm.analyze(record))
