import csv
import io
import json
import shutil
import subprocess
import sys

import cirq
import numpy as np
import plain
import pytest
from cases import (
    run_protos,
)

DIMER = plain.DATA / "dimer_base.fcidump"


@pytest.fixture
def ask(run):
    def call(*arguments):
        status, out, err = run(*arguments, "--json")
        assert (status, err) == (0, "")
        return json.loads(out)

    return call


def test_help_imports_nothing_slow():
    code = "import sys; from jm_cirq.cli.main import main\n"
    code += "main(['estimate', '--help']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "--shots" in printed and not {"numpy", "cirq", "numba"} & set(printed.split())


def test_estimate_saves_what_analyze_reads(ask, run, tmp_path):
    first = ask("estimate", DIMER, "--shots", "2e4", "--seed", 0, "--save", tmp_path / "run")
    assert first["shots"] == 20_000 and first["exact_energy"] == pytest.approx(-1.1262087348)
    assert first["variance_per_shot"] == pytest.approx(20_000 * first["standard_error"] ** 2)
    assert abs(first["energy"] - first["exact_energy"]) < 4 * first["standard_error"]
    assert ask("analyze", tmp_path / "run") == first and first["seed"] == 0
    assert f"{first['energy']:.6f} ± " in run("analyze", tmp_path / "run")[1]


def test_outputs_replace_neither_inputs_nor_measured_data(run, tmp_path):
    own, measured = (
        shutil.copy(DIMER, tmp_path),
        shutil.copy(plain.DATA / "v1/export/plan.record", tmp_path),
    )
    for arguments, cause in (
        (["estimate", own, "--save", own], "also uses"),
        (["estimate", "h2", "--save", own], "not a record"),
        (["estimate", "h2", "--save", measured], "other data"),
        (["rdm", measured, "--out", measured], "also uses"),
    ):
        assert cause in run(*arguments)[2]
    assert (tmp_path / DIMER.name).read_bytes() == DIMER.read_bytes()
    assert [run("estimate", own, "--save", tmp_path / "run")[0] for _ in range(2)] == [0, 0]


def test_states_come_from_files(ask, tmp_path):
    circuit = plain.entangler(cirq.LineQubit.range(4), 0)
    cirq.to_json(circuit, tmp_path / "circuit.json")
    np.save(tmp_path / "vector.npy", circuit.final_state_vector())
    energies = [
        ask("estimate", DIMER, "--state", tmp_path / name)["exact_energy"]
        for name in ("circuit.json", "vector.npy")
    ]
    assert energies[0] == pytest.approx(energies[1]) != pytest.approx(-1.1262087348)


@pytest.mark.slow
def test_variance_and_resources(ask, tmp_path):
    found = ask("variance", "h2", "--precision", 0.01, "--save-scheme", tmp_path / "scheme")
    assert found["settings"] == 4 and found["shots"] == np.ceil(found["variance_per_shot"] / 1e-4)
    assert ask("resources", "h2") == ask("resources", "--modes", 8, "--scheme", tmp_path / "scheme")
    rounds = ask("resources", "h2", "--scheme", "four-round", "--gamma", "ancilla")["settings"]
    assert [entry["qubits"] for entry in rounds] == [11] * 4
    assert all(entry["two_qubit_gates"] > entry["two_qubit_depth"] > 0 for entry in rounds)
    assert "Hartree-Fock" in ask("variance", "hubbard:4x5", "--effort", 0.1)["notes"][0]


@pytest.mark.slow
def test_export_and_analyze_with_mitigation(ask, run, tmp_path):
    out = tmp_path / "jobs"
    status, printed, _ = run(
        "export",
        DIMER,
        "--device",
        "willow_pink",
        "--out",
        out,
        "--shots",
        40_000,
        "--mitigation",
        "auto",
        "--seed",
        1,
    )
    assert status == 0 and "Estimated run time" in printed
    assert (out / "placement.png").stat().st_size > 10_000 < (out / "schedule.png").stat().st_size
    cirq.to_json(run_protos(out), tmp_path / "results")
    found = ask("analyze", out, "--results", tmp_path / "results", "--save", tmp_path / "record")
    assert (
        found["mitigation"] == "postselect,calibrate,twirl:balanced"
        and abs(found["energy"] + 1.1) < 4 * found["standard_error"]
    )
    assert ask("analyze", tmp_path / "record") == found


def test_errors_as_json_csv_table_and_picture(ask, run, tmp_path):
    command = ("errors", "h2", "--noise", "depolarize2=0.01,readout=0.01")
    found = ask(*command, "--heat-map", tmp_path / "map.svg")
    assert found["energy_bias"] == pytest.approx(sum(term["bias"] for term in found["terms"]))
    rows = list(csv.DictReader(io.StringIO(run(*command, "--csv", "-")[1])))
    assert [float(row["damping"]) for row in rows] == [term["damping"] for term in found["terms"]]
    assert "164 smaller terms" in run(*command)[1] and "<svg" in (tmp_path / "map.svg").read_text()
    reached = ask("errors", "h2", "--reach", "0_0", "--moment", 0, "--setting", 0)["terms"]
    assert len(reached) == 8 and all(term["majoranas"][:2] == [0, 1] for term in reached)


def test_rdm_from_a_simulation_and_from_its_record(ask, run, tmp_path):
    found = ask("rdm", DIMER, "--seed", 1, "--save", tmp_path / "record")
    assert (
        abs(found["diagnostics"]["one_body_trace"] - 2)
        <= 4 * found["diagnostics"]["one_body_trace_error"] + 1e-9
    )
    assert "Two-body trace" in run("rdm", tmp_path / "record", "--out", tmp_path / "rdm.npz")[1]
    np.testing.assert_array_equal(
        np.load(tmp_path / "rdm.npz")["two_body"].imag, found["two_body"]["imag"]
    )


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["estimate", plain.DATA / "dimer_bad_unterminated.fcidump"], "line 4"),
        (["estimate", plain.DATA], "directory"),
        (["estimate", "h2", "--shots", 0], "at least 1"),
        (["estimate", "h2", "--shots", 5], "too few"),
        (["estimate", "h2", "--shots", "1e15"], "at most"),
        (["estimate", "h2", "--shots", "1e12"], "too large"),
        (["estimate", "h2", "--seed", -1], "at least 0"),
        (["estimate", "h2", "--spin", 1], "impossible"),
        (["estimate", "h2", "--layout", "2x2"], "room for 4"),
        (["estimate", "h2", "--precision", 0], "positive"),
        (["estimate", "h2", "--state", DIMER], "Cirq JSON"),
        (["estimate", "h2", "--save", "nowhere/run"], "does not exist"),
        (["estimate", "h2", "--gamma", "big"], "ladder"),
        (["estimate", "h2", "--precision", 1e-9], "too large"),
        (["estimate", "h2", "--noise-scale", 3], "no effect without --noise"),
        (["resources", "--modes", 4, "--basis", "sto-3g"], "does not go with"),
        (["resources"], "either"),
        (["analyze", DIMER], "not a jm_cirq record"),
        (["analyze", plain.DATA], "results"),
        (["export", "h2", "--out", "nowhere"], "needs a device"),
        (["errors", "h2"], "no noise"),
        (["study", DIMER, "--out", "nowhere"], "TOML"),
    ],
)
def test_bad_input_gives_one_plain_message(run, arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = run(*arguments)
    assert status != 0 and out == "" and cause in err and err.count("\n") == 1
    assert not list(tmp_path.iterdir())
