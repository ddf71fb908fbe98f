"""Lets the techniques say which circuits a run needs. Planning spends no shot."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from jm_cirq.circuits.variant import STATE, VACUUM, Variant, Weights
from jm_cirq.common.errors import InputError, require_positive
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.faults import expected_errors
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.automatic import unselected_note
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.planning import Planning
from jm_cirq.plans.shares import calibrated_rates, shot_fractions
from jm_cirq.plans.workload import Workload, joined_weights

if TYPE_CHECKING:
    import cirq

    from jm_cirq.devices.device import Device


class Subject(NamedTuple):
    """All that planning is told of one prepared state. A sweep has one for each point.

    Attributes:
        record: Without jobs: the operators, the scheme, and the state's symmetries.
        gates: The state's native gates, or None where they are unknown or not needed.
        is_near_ground: Whether it is the ground state, or was fitted to that.
        params: In a sweep, the values of the circuit's symbols.
    """

    record: Record
    gates: NativeCircuit | None = None
    is_near_ground: bool = False
    params: dict[str, float] | None = None


@dataclass(frozen=True, eq=False)
class Draft:
    """A run before its size is chosen.

    Attributes:
        workload: Without jobs.
        subjects: The states to measure, with what the techniques keep in their records.
        plannings: What the techniques asked for, for each of those.
    """

    workload: Workload
    subjects: tuple[Subject, ...]
    plannings: tuple[Planning, ...]
    device: "Device | None"

    @classmethod
    def of(
        cls,
        given: Iterable[Subject],
        compiler: Compiler,
        mitigation: Mitigation,
        device: "Device | None" = None,
        compile_preparation: "Callable[[cirq.AbstractCircuit], NativeCircuit] | None" = None,
    ) -> "Draft":
        """`compiler` has the settings, which all points share."""
        planned = [
            _planned(each, compiler, mitigation, device, compile_preparation) for each in given
        ]
        subjects, plannings = zip(*planned)
        mixes = {
            dataclasses.replace(variant, point=point): mix
            for point, planning in enumerate(plannings)
            for variant, mix in _joined_families(planning).items()
        }
        gates = {
            (point, name): circuit
            for point, (subject, planning) in enumerate(planned)
            for name, circuit in ({STATE: subject.gates} | planning.preparations).items()
            if circuit is not None
        }
        record = subjects[0].record
        if points := tuple(s.record.as_point(s.params) for s in subjects if s.params is not None):
            record = dataclasses.replace(record, points=points, notes=())
        shares = joined_weights([shot_fractions(planning) for planning in plannings])
        compiler = dataclasses.replace(compiler, preparations=gates)
        return cls(Workload(record, compiler, shares, mixes=mixes), subjects, plannings, device)


def _planned(
    subject: Subject,
    compiler: Compiler,
    mitigation: Mitigation,
    device: "Device | None",
    compile_preparation: "Callable[[cirq.AbstractCircuit], NativeCircuit] | None",
) -> tuple[Subject, Planning]:
    own = {} if subject.gates is None else {(0, STATE): subject.gates}
    compiler = dataclasses.replace(compiler, preparations=own)
    wiring = dataclasses.replace(
        subject.record.wiring, **compiler.counts, **_errors(compiler, device)
    )
    record = dataclasses.replace(subject.record, wiring=wiring)
    blind, scheme = record.without_truth(), record.scheme
    mitigation = mitigation if subject.params is None else mitigation.at_point(blind)
    suited = mitigation.suited_to(blind, compiler.preparation(Variant()))
    data = {Variant.data(k): share for k, share in enumerate(scheme.fractions)}
    rates = calibrated_rates(device, compiler.positions)
    planning = Planning(
        blind, data, suited.names, suited.provided, compiler, compile_preparation, *rates
    )
    for stage in suited.stages:
        added = len(planning.preparations)
        stage.plan(planning)
        if scheme.frames and len(planning.preparations) > added and not stage.knows_frames:
            raise InputError(
                f"{stage.name} adds a preparation, and this scheme's frames would change that "
                "state. Let it allow for readings.record.frame and set knows_frames, or use a "
                "scheme without frames"
            )
    _require_possible(planning)
    covariances = record.covariances | planning.covariances
    record = dataclasses.replace(
        record, mitigation=str(suited), known=planning.known, covariances=covariances
    )
    notes = unselected_note(record) if mitigation.automatic else ()
    return subject._replace(record=record.noting(*notes)), planning


def _joined_families(planning: Planning) -> dict[Variant, list[float]]:
    """Joins the shares of circuits that are run as one. Returns those of each family's members."""
    shots: Weights = defaultdict(float)
    mixes: dict[Variant, list[float]] = defaultdict(list)
    for variant, share in planning.shots.items():
        shots[planning.compiler.alike(variant.family)] += share
        if variant != variant.family:
            mix = mixes[variant.family]
            mix += [0.0] * (variant.member_number + 1 - len(mix))
            mix[variant.member_number] = float(share)
    planning.shots = dict(shots)
    return mixes


def _errors(compiler: Compiler, device: "Device | None") -> dict[str, Any]:
    errors = expected_errors(compiler, device)
    return dict(zip(("errors_per_shot", "preparation_errors"), errors or ()))


def _require_possible(planning: Planning) -> None:
    """Techniques may be a user's own."""
    for variant, share in planning.shots.items():
        if not isinstance(variant, Variant) or variant.setting not in planning.settings:
            raise InputError(
                f"a technique asks for {variant!r}, which is no circuit of this scheme"
            )
        if variant.preparation not in (STATE, VACUUM, *planning.preparations):
            raise InputError(f"no technique adds the preparation {variant.preparation!r}")
        require_positive(f"the share of {variant}", share)
