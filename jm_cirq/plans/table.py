"""A plan as a short table, from its `to_json()` or from an export's manifest."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from jm_cirq.circuits.variant import Variant
from jm_cirq.common.tables import fields, text_table

Data = Mapping[str, Any]


def plan_table(data: Data) -> tuple[list[str], list[list[str]]]:
    """The header and the rows: one for each kind of circuit, and their total."""
    groups = defaultdict(list)
    for job in data["jobs"]:
        fold = max(job["fold"], job["preparation_fold"])
        groups[job["kind"] + f", folded {fold} times" * (fold > 2)].append(job)
    rows = []
    for name, jobs in (*groups.items(), ("all", data["jobs"])):
        circuits = {tuple(job[key] for key in Variant.__dataclass_fields__) for job in jobs}
        shots = sum(job["masks"] * job["repetitions"] for job in jobs)
        counts = (len(circuits), len(jobs), sum(job["masks"] for job in jobs), shots)
        seconds = sum(job["seconds"] or 0 for job in jobs)
        rows.append(
            [name, *(f"{count:,}" for count in counts), f"{seconds:,.0f}" if seconds else "-"]
        )
    return ["purpose", "circuits", "jobs", "masks", "shots", "seconds"], rows


def plan_facts(data: Data) -> list[tuple[str, str]]:
    error, faults = data["predicted_standard_error"], data["errors_per_shot"]
    seconds = data["estimated_seconds"]
    facts = {
        "Device": f"{data['device'] or 'none'}, {data['layout']} layout, {data['gate']} gates",
        "State": data["state"] + f", at {len(data.get('params', ()))} points" * ("params" in data),
        "Mitigation": data["mitigation"],
        "Repetitions": f"{data['repetitions']:,} of each mask",
        "Expected error": error
        and f"{error:.2g}, or {data['noiseless_standard_error']:.2g} without noise; bias aside",
        "Errors a shot": faults and f"{faults:.2g} in the longest unfolded circuit",
        "Longest circuit": data.get("duration_ns") and f"{data['duration_ns']:,.0f} ns",
        "Estimated run time": seconds and f"{seconds:,.0f} s",
        "Run-time model": data["run_time_model"],
    }
    return [(label, text) for label, text in facts.items() if text]


def plan_lines(data: Data) -> list[str]:
    return [text_table(*plan_table(data)), "", *fields(*plan_facts(data))]
