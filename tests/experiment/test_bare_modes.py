import itertools
import json

import cirq
import numpy as np
import pytest

import jm_cirq as jm
from jm_cirq.fermions import monomials
from jm_cirq.fermions.states import occupations
from jm_cirq.schemes.visibility import scheme_visibilities


def test_a_size_gives_the_circuits_that_any_hamiltonian_of_that_size_gets():
    options = {"scheme": "four-round", "gamma": "ancilla", "device": "sycamore"}
    bare, whole = jm.Experiment(8, **options), jm.Experiment("hubbard:2x2", **options)
    assert bare.circuits() == whole.circuits() and bare.qubits == whole.qubits
    assert bare.resources().to_json() == jm.resources(8, **options).to_json()
    assert bare.hamiltonian.modes == 8 and not len(bare.hamiltonian.terms)


@pytest.mark.parametrize(
    ("options", "filled"),
    [
        ({}, "111000"),
        ({"electrons": 4}, "111100"),
        ({"electrons": 3, "spin": 3}, "101010"),
        ({"spin": -2}, "010100"),
        ({"electrons": 2, "spin_order": "blocked"}, "100100"),
        ({"electrons": 1, "state": "hartree-fock"}, "100000"),
    ],
)
def test_the_default_state_fills_the_first_modes(options, filled):
    resolved = jm.Experiment(6, **options)._options
    assert occupations(resolved.preparation.state).tolist() == list(map(int, filled))
    assert resolved.setup.reference.tolist() == list(map(int, filled))
    assert resolved.state_was_chosen == ("state" in options)


def test_a_given_state_is_counted():
    a, b, *_ = cirq.LineQubit.range(4)
    experiment = jm.Experiment(4, cirq.Circuit(cirq.X(a), cirq.givens(0.3)(a, b)))
    assert experiment.resources().preparation["two_qubit_gates"] == 2


@pytest.mark.parametrize("modes", [4, 9])
def test_the_tailored_shape_sees_every_term_that_real_settings_can(modes):
    experiment = jm.Experiment(modes)
    terms = monomials.as_table(
        [term for size in (2, 4) for term in itertools.combinations(range(2 * modes), size)]
    )
    seen = scheme_visibilities(experiment.scheme, terms).any(axis=0)
    assert seen[monomials.is_balanced(terms)].all()
    assert [note.kind for note in experiment.resources().notes] == ["generic-angles"]
    assert experiment.resources().settings == jm.resources(modes).settings


def test_observables_are_tailored_for():
    experiment = jm.Experiment(4, observables="spin-correlations")
    assert experiment.scheme.terms is not None and not experiment.resources().notes


def test_an_error_reaches_the_pairs_that_it_does_under_a_hamiltonian_of_them():
    pairs = {(2 * i, 2 * j + 1)[:: 1 if i <= j else -1]: 1.0 for i in range(4) for j in range(4)}
    whole = jm.Experiment(jm.Hamiltonian.from_terms(pairs), scheme="four-round", reference=None)
    bare = jm.Experiment(4, scheme="four-round", reference=None)
    found, expected = (
        {(*row["majoranas"], row["setting"]): row["exposure"] for row in e.reach("0_0", moment=3)}
        for e in (bare, whole)
    )
    assert found and found == pytest.approx(expected)


@pytest.mark.parametrize("call", ["estimate", "collect", "sweep", "plan", "variance", "compare"])
def test_what_needs_an_operator_is_refused(call):
    with pytest.raises(jm.InputError, match="needs a Hamiltonian"):
        getattr(jm.Experiment(4), call)()


def test_an_export_is_refused(tmp_path):
    with pytest.raises(jm.InputError, match="an export needs a Hamiltonian"):
        jm.Experiment(4, device="sycamore").export(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        *({"scheme": name} for name in ("best", "fluid", "hybrid", "basis-rotation")),
        *({"state": name} for name in ("ground", "compact", "mean-field")),
        {"reference": "mean-field"},
        {"fixed_sector": True},
        {"estimator": "paper-optimized"},
        {"basis": "sto-3g"},
    ],
    ids=str,
)
def test_options_that_rest_on_an_operator_are_refused(options):
    with pytest.raises(jm.InputError, match="Hamiltonian"):
        jm.Experiment(4, **options).circuits()


@pytest.mark.parametrize("modes", [True, np.True_, 0, -3, 4.0, 10**6])
def test_bad_sizes_are_refused(modes):
    with pytest.raises(jm.InputError, match="modes"):
        jm.Experiment(modes)


def test_commands_take_a_size(run):
    counted = json.loads(run("resources", "--modes", 4, "--state", "hartree-fock", "--json")[1])
    assert counted["preparation"]["one_qubit_gates"] == 2
    assert "reaches" in run("errors", "--modes", 4, "--electrons", 1, "--reach", "0_0")[1]
    assert run("errors", "--modes", 4, "--noise", "depolarize2=0.01")[0] == 0
    for arguments in (["errors"], ["errors", "h2", "--modes", 4]):
        assert "either a Hamiltonian or --modes" in run(*arguments)[2]
