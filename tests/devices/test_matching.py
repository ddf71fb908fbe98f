import cirq
import numpy as np

from jm_cirq.devices.matching import with_sorted_measurement


def test_sorting_a_measurement_keeps_each_qubits_inversion_and_confusion_and_the_tags():
    a, b, c, d = cirq.LineQubit.range(4)
    adds_one = np.roll(np.eye(4), 1, axis=1)
    measurement = cirq.measure(
        c, a, d, b, key="x", invert_mask=(True,), confusion_map={(2, 1): adds_one}
    )
    circuit = cirq.Circuit(cirq.X(a), measurement.with_tags("kept"))
    changed = with_sorted_measurement(circuit, "m")
    before = dict(zip((c, a, d, b), cirq.Simulator().run(circuit).measurements["x"][0]))
    after = cirq.Simulator().run(changed).measurements["m"][0].tolist()
    assert after == [before[qubit] for qubit in (a, b, c, d)] == [0, 0, 1, 1]
    assert changed[-1].operations[0].tags == ("kept",)
