"""Every way to combine the registered techniques, by what they declare."""

import itertools
import math

from jm_cirq.common.errors import InputError
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.technique import Technique

MOST_COMBINATIONS = 20_000


def all_combinations() -> list[Mitigation]:
    """Each technique absent, or in one of its `choices`. The last to run varies fastest."""
    kinds = sorted(Technique.known(), key=lambda kind: (kind.order, kind.name))
    options = [[None, *kind.choices()] for kind in kinds]
    if (count := math.prod(map(len, options))) > MOST_COMBINATIONS:
        raise InputError(
            f"the {len(kinds)} techniques have {count:,} combinations, and the limit is "
            f"{MOST_COMBINATIONS:,}: list those to compare"
        )
    return [
        Mitigation(tuple(stage for stage in chosen if stage is not None))
        for chosen in itertools.product(*options)
    ]


def why_redundant(mitigation: Mitigation) -> str | None:
    """Names a technique whose corrections all give way to another's, if there is one."""
    for stage, other in itertools.permutations(mitigation.stages, 2):
        if not set(other.replaces).isdisjoint(stage.provides):
            return f"{other.name} replaces {stage.name}"
    return None
