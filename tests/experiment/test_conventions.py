"""The options that a Hamiltonian is read with reach its observables, and warn of its state."""

import csv
import json

import cirq
import numpy as np
import openfermion as of
import plain
import pytest
from cases import kinds

import jm_cirq as jm

BLOCKED, RIGHT = plain.DATA / "dimer_blocked.txt", plain.DATA / "dimer_labels_right.txt"
CHAIN = of.fermi_hubbard(3, 1, 1.0, 2.0, magnetic_field=0.2, periodic=False)
FEW = {"shots": 4000, "seed": 1, "scheme": "quadruples"}


def flipped(*qubits):
    return cirq.Circuit(cirq.X(cirq.LineQubit(q)) for q in qubits)


@pytest.mark.parametrize(
    ("path", "flag", "value"),
    [(BLOCKED, "--operator-spin-order", "blocked"), (RIGHT, "--label-order", "right")],
)
def test_a_file_is_the_same_as_an_observable_and_from_the_record(path, flag, value, run, tmp_path):
    common = ("--state", "hartree-fock", "--shots", 4000, "--json", "--save", tmp_path / "r")
    first = json.loads(run("estimate", path, flag, value, "--observables", f"x={path}", *common)[1])
    assert first["observables"]["x"]["exact"] == pytest.approx(-1.1)
    again = json.loads(run("analyze", tmp_path / "r", "--observable", path, "--json")[1])
    assert again["energy"] == pytest.approx(first["energy"])
    assert not first["warnings"] and flag not in str(first["notes"] + again["notes"])


def test_an_observable_can_have_conventions_beside_integrals(run, tmp_path):
    own = ("--operator-spin-order", "blocked", "--json")
    start = ("estimate", plain.DATA / "dimer_base.fcidump", "--state", "hartree-fock", "--seed", 1)
    first = json.loads(run(*start, "--observables", f"x={BLOCKED}", *own)[1])
    assert first["observables"]["x"]["exact"] == pytest.approx(-1.1)
    energy = json.loads(run(*start, "--save", tmp_path / "r", "--json")[1])["energy"]
    again = json.loads(run("analyze", tmp_path / "r", "--observable", BLOCKED, *own)[1])
    assert again["energy"] == pytest.approx(energy)
    assert "without an observable" in run("analyze", tmp_path / "r", *own)[2]


@pytest.mark.parametrize("encoding", ["jordan-wigner", "parity", "bravyi-kitaev"])
def test_objects_on_few_modes_are_read_in_the_hamiltonians_conventions(encoding):
    code = getattr(of, encoding.replace("-", "_") + "_code")(6)
    hop = of.FermionOperator("[0^ 2] + [2^ 0]")
    blocked, short = (of.reorder(each, of.up_then_down, 6) for each in (CHAIN, hop))
    given = {"qubits": of.binary_code_transform(short, code), "modes": short}
    found = jm.estimate(
        of.binary_code_transform(blocked, code),
        observables=[given | {"loaded": jm.load_hamiltonian(hop)}, "spin-densities"],
        operator_encoding=encoding,
        operator_spin_order="blocked",
        electrons=3,
        **FEW,
    )
    right = jm.estimate(CHAIN, observables=[{"hop": hop}, "spin-densities"], electrons=3, **FEW)
    for name, own in {"qubits": "hop", "modes": "hop", "loaded": "hop", "sz_1": "sz_1"}.items():
        expected = right.observables[own].exact_energy
        assert found.observables[name].exact_energy == pytest.approx(expected)
    assert not found.warnings and "--operator" not in str(found.notes)


def test_geometries_and_integrals_get_the_hamiltonians_basis_and_active_space():
    atoms = [("H", (0, 0, 0)), ("H", (0, 0, 0.74))]
    for source, options in ((atoms, {"basis": "6-31g"}), ("lih", {"active": (2, 2)})):
        found = jm.estimate(source, observables={"same": source}, **options, **FEW)
        assert found.observables["same"].exact_energy == pytest.approx(found.exact_energy)


def test_a_state_whose_conventions_are_not_stated_is_warned_of():
    options = FEW | {"operator_spin_order": "blocked"}
    with pytest.warns(jm.AccuracyWarning, match="give --spin-order blocked"):
        record = jm.estimate(BLOCKED, flipped(0, 2), **options).record
    with pytest.warns(jm.AccuracyWarning, match="give --spin-order blocked"):
        assert "over interleaved spins" in str(jm.rdm(record).notes)
    for order, state in (("blocked", flipped(0, 2)), ("interleaved", flipped(0, 1))):
        found = jm.estimate(BLOCKED, state, spin_order=order, **options)
        assert found.exact_energy == pytest.approx(-1.1) and not found.warnings
    encoded = jm.load_hamiltonian(of.bravyi_kitaev(CHAIN), operator_encoding="bravyi-kitaev")
    with pytest.warns(jm.AccuracyWarning, match="give --encoding bravyi-kitaev"):
        assert kinds(jm.estimate(encoded, np.eye(64)[0], **FEW)) == ["encoding"]


def test_a_quadratic_hamiltonian_as_the_state_is_read_as_the_operator_is():
    free = of.fermi_hubbard(3, 1, 1.0, 0.0, periodic=False)
    operator, state = (of.reorder(each, of.up_then_down) for each in (CHAIN, free))
    options = FEW | {"electrons": 2, "spin": 0}
    found = jm.estimate(
        operator, of.get_quadratic_hamiltonian(state), operator_spin_order="blocked", **options
    )
    right = jm.estimate(CHAIN, of.get_quadratic_hamiltonian(free), **options)
    assert found.exact_energy == pytest.approx(right.exact_energy)


def test_a_sector_warning_names_the_spin_order_and_no_option_that_was_given():
    with pytest.warns(jm.AccuracyWarning, match="order of spins") as caught:
        jm.estimate(RIGHT, flipped(0, 2), label_order="right", electrons=2, spin=0, **FEW)
    assert "--" not in str(caught[0].message)


def test_a_study_warns_of_its_states_spin_order_until_that_is_stated(tmp_path):
    cirq.to_json(flipped(0, 2), tmp_path / "state.json")
    text = (
        f"hamiltonians = [{{source = '{BLOCKED}', operator_spin_order = 'blocked'}}]\n"
        "states = 'state.json'\nseeds = 1\nshots = 4000\n"
    )
    (path := tmp_path / "study.toml").write_text(text)
    with pytest.warns(jm.AccuracyWarning, match='spin_order = "blocked"'):
        jm.run_study(path, tmp_path / "out", workers=1)
    path.write_text(text + "spin_order = 'blocked'")
    found = jm.run_study(path, tmp_path / "out", workers=1)
    assert found["ran"] == 1 and not found["warnings"]
    (row,) = csv.DictReader((tmp_path / "out/runs.csv").read_text().splitlines())
    assert float(row["exact_energy"]) == pytest.approx(-1.1)
