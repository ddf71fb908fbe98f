"""Operators and calibrations as spreadsheets and other libraries save them."""

import json

import openfermion as of
import plain
import pytest

import jm_cirq as jm

TEQUILA = "+2.0000-0.5000Y(0)Z(1)Y(2)+1.0000Z(0)Z(1)"


@pytest.fixture
def read(tmp_path):
    def load(text):
        (tmp_path / "input").write_text(text)
        return jm.load_hamiltonian(tmp_path / "input")

    return load


@pytest.mark.parametrize("name", ["dimer_title.csv", "dimer_columns.csv"])
def test_the_dimers_tables_give_its_ground_state(name):
    found = jm.estimate(plain.DATA / name, shots=2000)
    assert found.exact_energy == pytest.approx(-1.126209, abs=1e-6) and not found.warnings


@pytest.mark.parametrize(
    "text",
    [
        "Run 7, 2 qubits\n\ncoefficient,pauli\n2,ZZ\n-0.25,XX\n,\n",
        "Dimer on 2 qubits\nZZ 2\nXX -0.25",
        ",0,1\n0,ZZ,2\n1,XX,-0.25",
        "0,ZZ,2\n1,XX,-0.25",
        "group;label;shots;coeff\n3;ZZ;100;2\n4;XX;200;-0,25",
        '"","pauli","real","imag"\n"1","ZZ",2,0\n"2","XX",-0.25,0',
        "  pauli  coefficient\n0    ZZ   2.00\n1    XX  -0.25",
        "pauli,weight,h\nZZ,2,2\nXX,2,-0.25",
        "pauli,weight,shots\nZZ,2,100\nXX,-0.25,200",
        "pauli,coefficient,abs coefficient\nZZ,2,2\nXX,-0.25,0.25",
        "| pauli | weight |\n|---|---|\n| ZZ | 2 |\n| XX | -0.25 |",
        "pauli\tcoefficient\tbasis\nZZ\t(2+0j)\tZ\nXX\t(-0.25+0j)\tX",
    ],
)
def test_titles_and_other_columns_are_skipped(text, read):
    expected = jm.load_hamiltonian({"ZZ": 2, "XX": -0.25})
    assert plain.matrix_of(read(text)) == pytest.approx(plain.matrix_of(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pauli,a,b\nZZ,1,2\nXX,3,4", "cannot tell the columns apart"),
        ("title\npauli,value\nZZ,1\nXX", "line 4"),
        ("title\npauli,value\nZZ,\nXX,1", "line 3: the coefficient ''"),
        ("pauli,value\nZQ,2\nXX,1", "line 2"),
        (",pauli,value\n0,ZZ,nan\n1,XX,1", "line 2: the coefficient 'nan'"),
        (",pauli,value\n0,ZZ,\n1,XX,", "line 2: the coefficient ''"),
        ("pauli,value\nno label,2\nXX,1", "line 2"),
        ("pauli,value\ncut\nXX,1", "line 2"),
        ("no label,0.5\nXX,1", "line 1"),
        ("pauli,value\nZZ,0,5\nXX,0,25", "decimal points"),
        ("pauli,real,imag\nZZ,1,0.5", "not Hermitian"),
        (TEQUILA[:-8], "cut short"),
        ((plain.DATA / "dimer_tapered.txt").read_text(), "tapered.*whole operator"),
    ],
)
def test_what_is_in_doubt_is_refused(text, message, read):
    with pytest.raises(jm.InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", [TEQUILA, TEQUILA[7:] + TEQUILA[:7] + "\n"])
def test_tequilas_operator_is_read_with_a_note_on_its_decimals(text, read):
    expected = of.get_sparse_operator(of.QubitOperator("2 [] - 0.5 [Y0 Z1 Y2] + [Z0 Z1]"))
    found = read(text)
    assert plain.matrix_of(found) == pytest.approx(expected.toarray())
    assert "four decimals" in found.notes[0]


def test_json_inside_a_json_string_is_read(read):
    found = jm.resources(4, device="rainbow", calibration=plain.DATA / "calibration_twice.json")
    assert sorted(found.to_json()["placement"]) == [[4, 2], [4, 3], [5, 2], [5, 3]]
    assert read(json.dumps(json.dumps({"ZZ": 2.0}))).modes == 2


@pytest.mark.parametrize(
    "text",
    [
        "word " * 2000,
        json.dumps({"cirq_type": "word " * 2000}),
        json.dumps({"metrics": "word " * 2000}),
        json.dumps("word\n" * 2000),
    ],
    ids=range(4),
)
def test_no_message_echoes_a_whole_file(text, run, tmp_path):
    (path := tmp_path / "input").write_text(text)
    start = ("resources", "h2", "--scheme", "four-round")
    for arguments in (
        ("resources",),
        ("analyze",),
        (*start, "--state"),
        (*start, "--device"),
        (*start, "--device", "rainbow", "--calibration"),
        ("study", "--out", tmp_path / "out"),
    ):
        status, _, error = run(*arguments, path)
        assert status == 1 and len(error) < 800
