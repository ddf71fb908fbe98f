"""cirq-google's own configurations and samplers, over a stand-in for a Cirq 1.8 processor."""

import cirq
import cirq_google as cg
import plain
import pytest
from cirq_google.cloud import quantum
from cirq_google.engine import util

import jm_cirq as jm
from jm_cirq.devices.calibration import OLDER_NAMES
from jm_cirq.devices.device import load_device

PUBLISHED = cg.engine.load_median_device_calibration("willow_pink")
WHOLE = cg.engine.create_device_from_processor_id("willow_pink")
BEST, SECOND = cirq.GridQubit.rect(2, 2, 6, 6), cirq.GridQubit.rect(2, 2, 3, 6)


class Processor:
    processor_id = "stand-in"

    def get_config(self, device_config_revision=None, config_name=""):
        if config_name not in ("", "default", "small"):
            return None
        is_monday = device_config_revision == cg.engine.Snapshot("monday")
        good = SECOND if is_monday else BEST
        metrics = {
            new: {key: [0.001 if set(key) <= set(good) else 0.02] for key in PUBLISHED[old]}
            for new, old in OLDER_NAMES.items()
        }
        lacking = set(BEST if config_name == "small" else ())
        chip = cg.GridDevice._from_device_information(
            qubit_pairs=[tuple(pair) for pair in WHOLE.metadata.qubit_pairs if not pair & lacking],
            gateset=cirq.Gateset(cirq.CZ, cirq.PhasedXZGate, cirq.MeasurementGate),
        )
        snapshot = "monday" if is_monday else "today"
        config = quantum.QuantumProcessorConfig(
            name=f"projects/p/processors/stand-in/configSnapshots/{snapshot}/configs/{config_name}",
            device_specification=util.pack_any(chip.to_proto()),
            characterization=util.pack_any(cg.Calibration(metrics=metrics).to_proto()),
        )
        return cg.engine.ProcessorConfig(
            quantum_processor_config=config,
            processor=self,
            device_config_revision=device_config_revision,
        )


def placed(**options):
    return set(jm.Experiment(plain.DATA / "dimer_base.fcidump", **options).qubits)


def test_a_processor_is_read_by_its_default_configuration():
    assert placed(device=Processor()) == placed(calibration=Processor()) == set(BEST)
    assert placed(device=cg.ProcessorSampler(processor=Processor())) == set(BEST)


def test_a_sampler_brings_its_own_configuration():
    small = Processor().get_config(cg.engine.Run("current"), "small")
    assert placed(device=small.sampler()) == placed(device=small)
    assert not placed(device=small.sampler()) & set(BEST)
    assert load_device(small.sampler()).name == "stand-in"
    monday = Processor().get_config(cg.engine.Snapshot("monday"), "default")
    assert placed(device=monday.sampler()) == set(SECOND)


def test_a_configuration_that_is_gone_is_named():
    sampler = cg.ProcessorSampler(processor=Processor(), run_name="old", device_config_name="gone")
    with pytest.raises(jm.InputError, match="no configuration 'gone' in 'old'"):
        placed(device=sampler)
