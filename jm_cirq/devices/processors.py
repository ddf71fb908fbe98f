"""The chip and the calibration that a processor, its sampler or a configuration stands for."""

from typing import Any

import cirq_google

from jm_cirq.common.errors import InputError


def chip_and_calibration(given: Any) -> tuple[Any, Any]:
    """Anything else has no chip, and may be a calibration itself."""
    is_sampler = isinstance(given, cirq_google.ProcessorSampler)
    if is_sampler:
        given = _configuration_of(given) or given.processor
    elif hasattr(given, "get_config"):
        given = given.get_config() or given
    if hasattr(given, "effective_device"):
        return given.effective_device, given.calibration if len(given.calibration) else None
    # Since Cirq 1.8 only virtual processors have this.
    if hasattr(given, "get_current_calibration"):
        if (calibration := given.get_current_calibration()) is None:
            raise InputError("the processor has no current calibration")
        return given.get_device(), calibration
    if is_sampler or hasattr(given, "get_config"):
        raise InputError("the processor has no default configuration: give one of list_configs()")
    return None, given


def _configuration_of(sampler: cirq_google.ProcessorSampler) -> object:
    """The one that its jobs run on. A virtual processor has none."""
    if not hasattr(processor := sampler.processor, "get_config"):
        return None
    if not (name := sampler.device_config_name):
        return processor.get_config()
    snapshot, engine = sampler.snapshot_id, cirq_google.engine
    revision = engine.Snapshot(snapshot) if snapshot else engine.Run(sampler.run_name)
    found = processor.get_config(device_config_revision=revision, config_name=name)
    if found is None:
        raise InputError(f"the processor has no configuration {name!r} in {revision.id!r}")
    return found
