"""Every way to combine the registered techniques, by what they declare."""

import itertools
import math
from collections.abc import Collection

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.technique import Technique

MOST_COMBINATIONS = 20_000


def all_combinations(without: Collection[str] = ()) -> list[Mitigation]:
    """Each technique but those named is absent, or in one of its `choices`.

    The last to run varies fastest, so that neighbours tend to have the same circuits.
    """
    known = sorted(Technique.known(), key=lambda kind: (kind.order, kind.name))
    for name in without:
        require_choice("technique", name, [kind.name for kind in known])
    kinds = [kind for kind in known if kind.name not in without]
    options = [[None, *kind.choices()] for kind in kinds]
    if (count := math.prod(map(len, options))) > MOST_COMBINATIONS:
        raise InputError(
            f"the {len(kinds)} techniques have {count:,} combinations, and the limit is "
            f"{MOST_COMBINATIONS:,}: list those to compare, or name some in without"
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
