import cirq
import pytest

import jm_cirq as jm
from jm_cirq.circuits.gamma import gamma_operations
from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.stages import stage_spans


def compiler_of(experiment):
    return experiment._resolved.setup.compiler


def test_each_gamma_of_a_round_has_a_label_of_its_own():
    compiler = compiler_of(jm.Experiment(9, scheme="four-round", gamma="ancilla"))
    assert [span.label for span in stage_spans(compiler, 0)] == [
        *("mask", "givens:1", "gamma", "givens:2", "measurement")
    ]
    spans = stage_spans(compiler, 3)
    assert [span.label for span in spans] == [
        *("mask", "gamma:1", "givens:1", "gamma:2", "givens:2", "gamma:3", "givens:3"),
        "measurement",
    ]
    # A swap with the CNOT after it takes two CZs, and any other gate of Γ one.
    names = [op.name for op in gamma_operations(compiler.layout) if len(op.qubits) == 2]
    assert spans[1].two_qubit_gates <= len(names)
    rows = compiler.scheme.settings[3].stages[1]
    assert spans[4].two_qubit_gates == 2 * len(rows.gates)


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (9, {"scheme": "four-round", "gamma": "ancilla", "device": "sycamore"}),
        (6, {"gate": "syc", "encoding": "parity"}),
        (5, {"scheme": "pairs"}),
        (4, {"scheme": "quadruples"}),
        ("hubbard:1x2", {"scheme": "basis-rotation", "state": "hartree-fock"}),
    ],
    ids=str,
)
def test_the_spans_account_for_every_gate_of_the_circuits(system, options):
    experiment = jm.Experiment(system, **options)
    compiler = compiler_of(experiment)
    for setting, circuit in enumerate(experiment.circuits(native=True)):
        spans = {span.label: span for span in stage_spans(compiler, setting)}
        mask, end = spans["mask"], spans["measurement"]
        assert cirq.is_parameterized(circuit[mask.first]) and mask.first == mask.last
        assert end.first == end.last == len(circuit) - 1
        sizes = [len(op.qubits) for op in circuit[:-1].all_operations()]
        assert sum(span.one_qubit_gates for span in spans.values()) == sizes.count(1)
        assert sum(span.two_qubit_gates for span in spans.values()) == sizes.count(2)
        moments = compiler.native(Variant.data(setting)).moments()
        for name in {gate.source for moment in moments for gate in moment}:
            own = [mask.last + 1 + k for k, m in enumerate(moments) for g in m if g.source == name]
            named = [span for span in spans.values() if span.name == name]
            assert min(s.first for s in named) == own[0] and max(s.last for s in named) == own[-1]
            assert sum(s.one_qubit_gates + s.two_qubit_gates for s in named) == len(own)
