"""What `auto` stands for. It chooses from the circuits alone."""

from jm_cirq.circuits.variant import CALIBRATION, READOUT
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.calibrate import Calibrate
from jm_cirq.mitigation.postselect import Postselect
from jm_cirq.mitigation.pulses import Decouple, Twirl
from jm_cirq.mitigation.readout import Readout
from jm_cirq.mitigation.symmetry_checks import Checks
from jm_cirq.mitigation.technique import Technique
from jm_cirq.mitigation.train import Train
from jm_cirq.mitigation.twin_choice import usable_twin
from jm_cirq.mitigation.zne import Zne


def to_plan(record: Record, preparation: NativeCircuit) -> list[Technique]:
    """For a record without jobs."""
    stages: list[Technique] = [Postselect()] if Checks(record) else []
    stages.append(Calibrate())
    if record.wiring.has_gates_before_mask:
        stages.append(Zne("linear"))
    if record.wiring.preparation_gates and usable_twin(preparation, record) is not None:
        stages.append(Train())
    if not record.scheme.draws_circuits:
        stages.append(Twirl(balanced=True))
    return stages


def to_analyse(record: Record) -> list[Technique]:
    """All of those that a record's circuits support. `readout` stands in for `calibrate`."""
    stages: list[Technique] = [Postselect()] if Checks(record) else []
    kinds = {variant.kind for variant in record.variants}
    if CALIBRATION in kinds:
        stages.append(Calibrate())
    elif READOUT in kinds:
        stages.append(Readout())
    return [
        *stages,
        *(stage for kind in (Zne, Train, Twirl, Decouple) for stage in kind.found_in(record)),
    ]
