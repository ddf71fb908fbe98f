import cirq
import numpy as np
import plain
import pytest
from cases import google_model, kinds

import jm_cirq as jm
from jm_cirq.common.errors import InputError
from jm_cirq.noise.models import Noise

DIMER = plain.DATA / "dimer_base.fcidump"


def test_scaling_noise_by_two_applies_it_twice():
    doubled = jm.Experiment(DIMER, noise="damping=0.1", noise_scale=2).errors()
    np.testing.assert_allclose(
        doubled.dampings, jm.Experiment(DIMER, noise="damping=0.19").errors().dampings
    )


@pytest.mark.parametrize(
    "key, place",
    [(key, "1_0-1_1") for key in ("depolarize2", "overrotation", "crosstalk")]
    + [(key, "1_0") for key in ("depolarize1", "damping", "dephasing", "detuning")]
    + [(key, "1_0") for key in ("readout", "readout01", "readout10")],
)
def test_a_local_rate_without_a_default_acts_there_alone(key, place):
    report = jm.Experiment(DIMER, noise=f"{key}@{place}=0.02").errors()
    spelled = jm.Experiment(DIMER, noise=f"{key}=0,{key}@{place}=0.02").errors()
    assert report.dampings.min() < 1 and np.array_equal(report.dampings, spelled.dampings)
    (note,) = set(report.notes) - set(spelled.notes)
    assert key in note and f"{place} alone" in note and not report.warnings


def test_a_local_rate_for_one_outcome_leaves_the_other_qubits_their_readout():
    circuit = cirq.Circuit(cirq.measure(*cirq.GridQubit.rect(1, 2)))
    noisy = circuit.with_noise(jm.Noise(readout=0.1, readout01={"0_0": 0.3}))
    assert noisy[0].operation_at(cirq.GridQubit(0, 1)).gate == cirq.bit_flip(0.1)


def test_a_rate_on_a_coupler_without_gates_is_warned_of():
    with pytest.warns(jm.AccuracyWarning, match="adds no channel"):
        report = jm.Experiment(DIMER, noise="depolarize2@0_0-1_1=0.1").errors()
    assert kinds(report) == ["noise-misses"]


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"noise": "readout=1.5"}, "between 0 and 1"),
        ({"noise": "readout=nan"}, "between 0 and 1"),
        ({"noise": "depol=0.1"}, "unknown noise 'depol'"),
        ({"noise": "readout=high"}, "needs a number"),
        ({"noise": {"channel1": [np.eye(2) / 2]}}, "does not preserve the trace"),
        ({"noise": "device"}, "published calibration"),
        ({"noise": "device", "device": "sycamore"}, "published calibration"),
        ({"noise": "device", "device": "weber", "gate": "cz"}, "no data for CZPowGate"),
        ({"noise": google_model("willow_pink")}, "no data for PhasedXZGate"),
        ({"noise": "readout=0.1,readout@9_9=0.2"}, "9_9, which does not exist"),
        ({"noise": "readout=0.1", "noisy_preparation": True}, "no gates are known"),
        ({"noise": "readout=0.1", "scheme": "shadows"}, "no exact dampings"),
    ],
)
def test_bad_noise_is_refused(options, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.Experiment(DIMER, **options).errors()


@pytest.mark.parametrize("key", ["0_1-0_0", (cirq.GridQubit(0, 1), cirq.GridQubit(0, 0))])
def test_a_couplers_own_channel_acts_there_alone_and_in_the_order_of_its_key(key):
    a, b, c = cirq.GridQubit.rect(1, 3)
    decay = [np.kron(operator, np.eye(2)) for operator in cirq.kraus(cirq.amplitude_damp(0.3))]
    noise = Noise(channel2={key: decay}, channel1={c: cirq.bit_flip(0.1)})
    gates = [cirq.X.on_each(a, b, c), cirq.CZ(a, b), cirq.CZ(b, c), cirq.CZ(b, a)]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    state = simulator.simulate(cirq.Circuit(gates).with_noise(noise)).final_density_matrix
    chances = np.diagonal(state).real.reshape(2, 2, 2)
    ones = [chances[1].sum(), chances[:, 1].sum(), chances[:, :, 1].sum()]
    np.testing.assert_allclose(ones, [1, 0.7**2, 0.9], atol=1e-12)


def test_a_local_channel_is_checked_like_a_local_rate():
    with pytest.raises(InputError, match="channel2 belongs to couplers, not to 0_0"):
        Noise(channel2={"0_0": cirq.CZ})
    with pytest.raises(InputError, match="given twice for 0_0-0_1"):
        Noise(channel2={"0_0-0_1": cirq.CZ, "0_1-0_0": cirq.CZ})
    with pytest.raises(InputError, match="channel1 is given for 5_5, which does not exist"):
        Noise(channel1={"5_5": cirq.X}).require_within({((0, 0),)})
