"""Finds which of a study's mitigations suit an experiment, and which can share a record."""

from collections import Counter
from dataclasses import dataclass, field

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json
from jm_cirq.common.work import progress
from jm_cirq.devices.stored_gates import circuit_to_data
from jm_cirq.mitigation.combinations import why_redundant
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.workload import Workload
from jm_cirq.studies.sharing import Planner
from jm_cirq.studies.spec import Study
from jm_cirq.studies.tasks import TechniqueError, blaming, content_name, dressing

TOO_FEW = "the shots are too few for its circuits"


@dataclass
class _Group:
    """Runs with the same twirls and echoes, in which a name always means the same circuit."""

    dressing: str
    gates: dict[object, object] = field(default_factory=dict)
    members: dict[str, list[int]] = field(default_factory=dict)


def survey(study: Study, planner: Planner) -> Json:
    """Plans every mitigation, and spends no shot.

    Returns:
        The "groups" that can share a record: in each, the shot counts for each mitigation. Then
            how many were "left_out" for each reason, what "auto" stands for, and why any "failed".
    """
    groups: list[_Group] = []
    left_out, automatic = Counter[str](), None
    failed: dict[str, str] = {}
    unique = {str(each): each for each in study.mitigations.values()}
    for name in progress("Planning", len(unique), "combinations", list(unique)):
        try:
            with blaming(unique[name]):
                workload = _planned(planner, unique[name], name in study.optional)
        except TechniqueError as error:
            failed[name] = str(error)
            continue
        except InputError as error:
            if name not in study.optional:
                raise
            left_out[str(error)] += 1
            continue
        if shots := [count for count in study.shots if _is_enough(workload, count, study)]:
            _group_for(workload, groups).members[name] = shots
        else:
            left_out[TOO_FEW] += 1
        automatic = workload.record.mitigation if unique[name].automatic else automatic
    members = [group.members for group in groups]
    return {"groups": members, "left_out": dict(left_out), "auto": automatic, "failed": failed}


def _planned(planner: Planner, mitigation: Mitigation, is_optional: bool) -> Workload:
    if is_optional and (reason := why_redundant(mitigation)):
        raise InputError(reason)
    return planner.workload(mitigation)


def _is_enough(workload: Workload, shots: int, study: Study) -> bool:
    try:
        workload.simulated_masks(shots, study.repetitions)
    except InputError:
        return False
    return True


def _group_for(workload: Workload, groups: list[_Group]) -> _Group:
    pulses, circuits = dressing(workload.shares), workload.compiler.preparations.items()
    gates: dict[object, object] = {variant.undressed: variant for variant in workload.shares}
    gates |= {key: content_name(circuit_to_data(circuit)) for key, circuit in circuits}
    for group in groups:
        is_alike = all(group.gates.get(key, own) == own for key, own in gates.items())
        if group.dressing == pulses and is_alike:
            group.gates |= gates
            return group
    groups.append(_Group(pulses, gates))
    return groups[-1]
