import cirq
import numpy as np
import pytest
import sympy

from jm_cirq.common.errors import InputError
from jm_cirq.preparations.cleaning import cleaned

A, B, C = cirq.LineQubit.range(3)
T = sympy.Symbol("t")


def test_only_the_ends_are_trimmed():
    body = [[cirq.H(A).with_tags("keep")], [], [cirq.wait(B, nanos=30)], [cirq.CZ(A, B)]]
    circuit = cirq.Circuit.from_moments(
        cirq.reset_each(A, B), *body[:-1], [*body[-1], cirq.measure(C)], cirq.measure(A, B)
    )
    result, measurements = cleaned(circuit, None)
    assert result == cirq.Circuit.from_moments(*body)
    assert measurements.notes() == ["the circuit's terminal measurements of 3 qubits were left out"]


def test_subcircuits_and_symbols():
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.rx(T)(A), cirq.CNOT(A, B)))
    outer = cirq.CircuitOperation(cirq.FrozenCircuit(inner.with_params({T: 2 * T}).repeat(-2)))
    circuit = cirq.Circuit(outer.with_qubits(B, A).with_tags("x"), cirq.rz(sympy.pi / 2)(C))
    result, _ = cleaned(circuit, {"t": 0.1})
    expected = cirq.Circuit([cirq.CNOT(B, A), cirq.rx(-0.2)(B)] * 2, cirq.rz(np.pi / 2)(C))
    assert np.allclose(result.unitary(), expected.unitary())
    assert len(result) == 4 and result[0][A].tags == ("x",)


def test_constants_need_no_params():
    result, _ = cleaned(cirq.Circuit(cirq.rz(sympy.pi / 2)(A), cirq.X(B) ** sympy.sqrt(2)), None)
    expected = cirq.Circuit(cirq.rz(np.pi / 2)(A), cirq.X(B) ** 2**0.5)
    assert np.allclose(result.unitary(), expected.unitary())


@pytest.mark.parametrize(
    ("operations", "params", "cause"),
    [
        ([cirq.rx(T)(A)], None, "without values: t.*--params"),
        ([cirq.rx(T)(A)], {"t": 1, "u": 2}, "no symbol u: its symbols are t"),
        ([cirq.rx(T)(A)], {"t": np.nan}, "not a finite"),
        ([cirq.rx(1 / T)(A)], {"t": 0.0}, "not a finite"),
        ([cirq.rx(sympy.sqrt(T))(A)], {"t": -1.0}, "not a finite"),
        ([cirq.measure(A), cirq.X(A)], None, "measures q.0. before"),
        ([cirq.H(A), cirq.reset(A)], None, "resets q.0. after"),
        ([cirq.depolarize(0.1)(A)], None, "only unitary"),
        ([cirq.measure(A, key="k"), cirq.X(B).with_classical_controls("k")], None, "classically"),
        ([cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(0, 3))], None, "qudit"),
        ([cirq.rx(np.nan)(A)], None, "not a finite"),
        ([cirq.CZ(A, B) ** np.inf], None, "not a finite"),
        ([cirq.PhasedXZGate(x_exponent="1", z_exponent=0, axis_phase_exponent=0)(A)],
         None, "not a finite"),
        ([cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(A)), 10**9, use_repetition_ids=False)],
         None, "unrolls to more"),
    ],
)  # fmt: skip
def test_refusals_name_the_cause(operations, params, cause):
    with pytest.raises(InputError, match=cause):
        cleaned(cirq.Circuit(operations), params)
