"""Warns of noise that none of a run's techniques removes."""

from jm_cirq.common.notes import Note
from jm_cirq.devices.faults import too_deep_note
from jm_cirq.estimation.averages import few_masks_note
from jm_cirq.estimation.other_shots import miscount_note
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.automatic import to_analyse
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.drift import drift_note
from jm_cirq.mitigation.symmetry_checks import SELECTION, Checks
from jm_cirq.mitigation.technique import EXTRAPOLATION, TRAINING

UNTWIRLED = Note.warning(
    "the gates before the mask were folded without twirl. Coherent errors grow faster than a fold, "
    "and the bias that this leaves is not in the error bar",
    "untwirled",
)
UNTRAINED = Note.warning(
    "folds do not amplify the errors of qubits that start in 1, and no training circuits are there "
    "to see them. The bias that this leaves is not in the error bar",
    "untrained",
)


def caveats(record: Record, mitigation: Mitigation) -> tuple[str, ...]:
    """All that a reader of any estimate from this record should know of the run."""
    left = _unmitigated(record, mitigation) + _too_deep(record)
    return (*record.notes, *few_masks_note(record), *left, *drift_note(record))


def _unmitigated(record: Record, mitigation: Mitigation) -> tuple[Note, ...]:
    origin, wiring, blind = record.origin, record.wiring, record.without_truth()
    noisy_gates = wiring.preparation_gates and (origin.noisy_preparation or origin.is_on_hardware)
    noisy_frames = any(wiring.frame_gates) and (origin.is_on_hardware or origin.noise)
    is_reached = any(stage.reaches_preparation(blind) for stage in mitigation.stages)
    if record.bases:
        return miscount_note(record, is_reached)
    if is_reached:
        bare = not all(variant.twirled for variant in record.variants)
        is_folded = (noisy_frames or noisy_gates) and EXTRAPOLATION in mitigation.provided
        may_start_wrong = origin.is_on_hardware or "reset" in str(origin.noise)
        is_blind = noisy_gates and may_start_wrong and TRAINING not in mitigation.provided
        return (UNTWIRLED,) * bool(is_folded and bare) + (UNTRAINED,) * bool(is_folded and is_blind)
    # Counting electrons takes out the errors of a determinant's flips.
    flips_matter = origin.noisy_preparation and SELECTION not in mitigation.provided
    if not (flips_matter or noisy_gates or noisy_frames):
        return ()
    what = "the preparation is" if flips_matter or noisy_gates else "the frames' gates are"
    advice = "run with --mitigation auto"
    if not (noisy_gates or noisy_frames or Checks(blind)):
        advice = "give the state's number of electrons, so that postselect can count them"
    elif any(stage.reaches_preparation(blind) for stage in to_analyse(blind)):
        advice = "this record has the circuits for it, so analyse it with auto"
    text = (
        f"{what} noisy, and nothing here mitigates that. The bias is not in the error bar, and "
        f"can be many times larger: {advice}"
    )
    return (Note.warning(text, "unmitigated"),)


def _too_deep(record: Record) -> tuple[Note, ...]:
    """Where the calibration describes the noise: on hardware, or as the simulated model."""
    origin, total = record.origin, record.wiring.errors_per_shot
    if total is None or not (origin.is_on_hardware or str(origin.noise).startswith("device")):
        return ()
    own = record.wiring.preparation_errors or 0.0
    if not (origin.is_on_hardware or origin.noisy_preparation):
        total, own = total - own, 0.0
    return too_deep_note(total * origin.noise_scale, own * origin.noise_scale, record.measured)
