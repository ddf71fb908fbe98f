import builtins
import contextlib
import gzip
import io
from pathlib import Path

import cirq
import numpy as np
import pytest

import jm_cirq as jm
from jm_cirq.common.errors import InputError
from jm_cirq.inputs import text
from jm_cirq.inputs.states import read_state
from jm_cirq.preparations.cleaning import cleaned
from jm_cirq.preparations.synthesis.decompose import decomposed

CIRCUITS = Path(__file__).parents[1] / "data/circuits"
Q = cirq.LineQubit.range(14)
HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
QISKIT = """OPENQASM 3;
include "stdgates.inc";
input float[64] _θ_0_;
input angle b;
/* a comment; with
   two lines */
gate turn(a, b) p, r { rx(sin(a)) p; barrier p, r; gphase(a); cx p, r; ry(b**2) r; }
gate twice(b, a) p, r { turn(b, a) r, p; }
bit[2] meas;
qubit[2] q;
reset q;
twice(b, _θ_0_) q[0], q[1];
rz(-π/2 + 12.5e-2) q[0];
barrier q[0], q[1];
meas[0] = measure q[0];
"""


@pytest.fixture
def read(tmp_path):
    def call(content):
        (tmp_path / "state").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_state(tmp_path / "state")

    return call


def assert_alike(circuit, expected, params=None):
    qubits = sorted(circuit.all_qubits())
    got, wanted = (c.unitary(qubits, qubits) for c in (cleaned(circuit, params)[0], expected))
    cirq.testing.assert_allclose_up_to_global_phase(got, wanted, atol=1e-8, rtol=0)


def test_the_example_is_the_same_in_both_formats():
    assert_alike(read_state(CIRCUITS / "h4_ladders.qasm"), read_state(CIRCUITS / "h4_ladders.json"))


def test_registers_keep_their_order_and_their_idle_qubits(read):
    circuit = read("OPENQASM 2.0; qreg z[12]; qreg a[2]; x z[10]; h a[0]; y z[9];")
    assert sorted(circuit.all_qubits()) == Q
    assert {cirq.X(Q[10]), cirq.H(Q[12]), cirq.Y(Q[9])} < set(circuit.all_operations())
    assert sorted(read(HEAD).all_qubits()) == Q[:2]


def test_what_qiskit_writes(read):
    expected = cirq.Circuit(
        cirq.rx(np.sin(0.3))(Q[1]),
        cirq.CNOT(Q[1], Q[0]),
        cirq.ry(0.49)(Q[0]),
        cirq.rz(0.125 - np.pi / 2)(Q[0]),
    )
    assert_alike(read(QISKIT), expected, {"b": 0.3, "_θ_0_": 0.7})


@pytest.mark.parametrize(
    ("formula", "value"), [("1/-2*3", -1.5), ("-2^2", -4), ("2^-1*3", 1.5), ("-1+2", 1)]
)
def test_signs_bind_as_in_arithmetic(read, formula, value):
    assert cirq.rz(value)(Q[0]) in read(f"{HEAD}rz({formula}) q[0];").all_operations()


def test_json_with_a_comment_is_not_taken_for_qasm(read):
    with pytest.raises(InputError, match="line 1: '// mine' is not valid Cirq JSON"):
        read("// mine\n" + cirq.to_json(cirq.Circuit()))


@pytest.mark.parametrize(("gate", "gamma"), [("cu3(-0.6,7,-1)", 0), ("cu(-0.6,7,-1,0.2)", 0.2)])
def test_controlled_u_keeps_its_sign(read, gate, gamma):
    cosine, sine = np.cos(-0.3), np.sin(-0.3)
    u = np.array([[cosine, -np.exp(-1j) * sine], [np.exp(7j) * sine, np.exp(6j) * cosine]])
    expected = cirq.MatrixGate(np.exp(1j * gamma) * u)(Q[1]).controlled_by(Q[0])
    assert_alike(read(f"{HEAD}{gate} q[0],q[1];"), cirq.Circuit(expected))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("foo q[0];", "unknown gate"),
        ("x q[2];", "out of bounds"),
        ("cx q[0], q[0];", "overlapping"),
        ("x q[0]", "end of file"),
        ("rx(1/0) q[0];", "division by zero"),
        ("rx(9^9^9^9) q[0];", "cannot be evaluated"),
        ("rx(sqrt(-1)) q[0];", "cannot be evaluated"),
        ("rx(1e999) q[0];", "finite"),
        ("rx(nan) q[0];", "nan"),
        ('rx("0.1") q[0];', "illegal character"),
        ("qreg r[99999999999];", "limit"),
        ("ctrl @ x q[0], q[1];", "'ctrl' is not read"),
        ("creg c[1]; if (c==1) x q[0];", "classically"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(read, line, cause):
    with pytest.raises(InputError, match=f"state, line 4: .*{cause}"):
        read(f"{HEAD}{line}\n")


def test_nothing_is_evaluated_or_included(read, tmp_path, monkeypatch):
    marker = tmp_path / "marker"
    code = f"open('{marker}','w')"
    for content in (f"{HEAD}rx({code}) q[0];", f'{{"cirq_type":"sympy.Not","args":["{code}"]}}'):
        with pytest.raises(InputError):
            read(content)
    assert not marker.exists()
    opened, real = [], builtins.open
    monkeypatch.setattr(builtins, "open", lambda f, *a, **k: opened.append(f) or real(f, *a, **k))
    with pytest.raises(InputError, match=r"line 4: the included 'mine\.inc' is not opened"):
        read(f'{HEAD}include "mine.inc";')
    assert not [name for name in opened if str(name).endswith(".inc")]


@pytest.mark.parametrize("angle", ["NaN", "-Infinity", "1e999", '"0.25"', "null"])
@pytest.mark.parametrize("gate", [cirq.rx(0.25), cirq.X**0.25, cirq.FSimGate(0.25, 0)])
def test_bad_angles_in_json(read, gate, angle):
    circuit = cirq.Circuit(gate(*Q[: gate.num_qubits()]))
    with pytest.raises(InputError, match=r"not a (finite )?number"):
        read(cirq.to_json(circuit).replace("0.25", angle))


def test_gzip(read, monkeypatch):
    for name in ("h4_ladders.qasm", "h2_paired.json"):
        assert read(gzip.compress((CIRCUITS / name).read_bytes())) == read_state(CIRCUITS / name)
    np.save(stream := io.BytesIO(), np.eye(1024)[3])
    packed = gzip.compress(stream.getvalue())
    assert np.array_equal(read(packed), np.eye(1024)[3])
    with pytest.raises(InputError, match="damaged gzip"):
        read(packed[:-9])
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(packed)


@pytest.mark.parametrize("seed", range(8))
def test_random_circuits_survive_any_way_of_saving(read, seed):
    circuit = cirq.Circuit(cirq.I.on_each(Q[:3]))
    circuit += cirq.testing.random_circuit(Q[:3], 8, 0.8, random_state=seed)
    encoding = ("utf-8", "utf-8-sig", "utf-16", "cp1252")[seed % 4]
    for content in ("// é\n" + circuit.to_qasm(precision=14), cirq.to_json(circuit)):
        assert_alike(read(content.replace("\n", "\r\n").encode(encoding)), circuit)


@pytest.mark.parametrize("kind", ["qasm", "json"])
def test_damage_never_gives_a_traceback(read, kind):
    rng = np.random.default_rng(0)
    whole = QISKIT if kind == "qasm" else (CIRCUITS / "h2_paired.json").read_text()
    params = {"b": 0.3, "_θ_0_": 0.7} if kind == "qasm" else None
    for _ in range(60):
        start = rng.integers(len(whole))
        patch = rng.choice(["", "0", "-", '"', ";", "(", "]", "q", "1e999"])
        with contextlib.suppress(InputError):
            circuit = read(whole[:start] + patch + whole[start + rng.integers(3) :])
            if isinstance(circuit, cirq.Circuit):
                decomposed(cleaned(circuit, params)[0], sorted(circuit.all_qubits()))


@pytest.mark.parametrize(
    ("name", "options", "energy"),
    [
        ("lucj", {"spin_order": "blocked"}, -1.108407),
        ("gphase", {}, -1.085484),
        ("initialize", {}, -1.1),
        ("symbols", {"params": "a=-0.1"}, -1.125096),
    ],
)
def test_what_other_libraries_write(name, options, energy):
    dimer = CIRCUITS.parent / "dimer_base.fcidump"
    result = jm.estimate(dimer, CIRCUITS / f"dimer_{name}.qasm", shots=1000, seed=1, **options)
    assert result.exact_energy == pytest.approx(energy, abs=1e-6) and not result.warnings


def test_nested_definitions_are_refused_before_they_are_unrolled(read):
    gates = "".join(f"gate g{k + 1}(t) a {{ g{k}(t/2) a; g{k}(t/3) a; }}" for k in range(31))
    program = f"{HEAD}gate g0(t) a {{ rx(t) a; }} {gates}\n"
    assert_alike(read(program + "g2(36) q;"), cirq.Circuit(cirq.rx(25).on_each(Q[:2])))
    with pytest.raises(InputError, match=r"line 5: .* more than 2,000,000 gates"):
        read(program + "g31(1) q[0];")
