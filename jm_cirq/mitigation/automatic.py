"""What `auto` stands for. It chooses from the circuits alone."""

import math

from jm_cirq.circuits.variant import CALIBRATION, READOUT
from jm_cirq.common.notes import Note
from jm_cirq.devices.faults import NARROW
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.calibrate import Calibrate
from jm_cirq.mitigation.planning import TYPICAL_GATE_FAULTS
from jm_cirq.mitigation.postselect import Postselect
from jm_cirq.mitigation.pulses import Decouple, Twirl
from jm_cirq.mitigation.readout import Readout
from jm_cirq.mitigation.symmetry_checks import Checks
from jm_cirq.mitigation.technique import Technique
from jm_cirq.mitigation.train import Train
from jm_cirq.mitigation.twin_choice import usable_twin
from jm_cirq.mitigation.zne import Zne

# With more errors than this in the preparation, hardly a folded shot is free of faults.
MANY_ERRORS = 0.8


def is_wide_and_deep(record: Record) -> bool:
    """Selection then keeps little but noise, while each term has met only a few of the faults."""
    return record.scheme.modes > NARROW and _preparation_errors(record) > MANY_ERRORS


def unselected_note(record: Record) -> tuple[Note, ...]:
    """For a run that was planned without post-selection for that reason."""
    names = [entry.partition(":")[0] for entry in record.mitigation.split(",")]
    if not (is_wide_and_deep(record) and Calibrate.name in names) or Postselect.name in names:
        return ()
    errors = _preparation_errors(record)
    text = (
        f"post-selection is left out: the preparation makes about {errors:.2g} errors, so only "
        f"{math.exp(-3 * errors):.1g} of its folded shots have none, and most that pass are wrong"
    )
    return (Note(text, "unselected"),)


def _preparation_errors(record: Record) -> float:
    wiring = record.wiring
    return wiring.preparation_errors or TYPICAL_GATE_FAULTS * (wiring.preparation_gates or 0)


def to_plan(record: Record, preparation: NativeCircuit) -> list[Technique]:
    """For a record without jobs."""
    if is_wide_and_deep(record):
        # A twin's fold would have too few shots to show its own decay, and so add error.
        stages: list[Technique] = [Calibrate(), Zne("exponential")]
    else:
        stages = [Postselect(), Calibrate()] if Checks(record) else [Calibrate()]
        if record.wiring.has_gates_before_mask:
            stages.append(Zne("linear"))
        if record.wiring.preparation_gates and usable_twin(preparation, record) is not None:
            stages.append(Train())
    if not record.scheme.draws_circuits:
        stages.append(Twirl(balanced=True))
    return stages


def to_analyse(record: Record) -> list[Technique]:
    """All of those that a record's circuits support. `readout` stands in for `calibrate`."""
    stages: list[Technique] = (
        [Postselect()] if Checks(record) and not unselected_note(record) else []
    )
    kinds = {variant.kind for variant in record.variants}
    if CALIBRATION in kinds:
        stages.append(Calibrate())
    elif READOUT in kinds:
        stages.append(Readout())
    return [
        *stages,
        *(stage for kind in (Zne, Train, Twirl, Decouple) for stage in kind.found_in(record)),
    ]
