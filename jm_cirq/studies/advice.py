"""Rewords advice on flags that `study` does not take, in terms of the study's file."""

import dataclasses
import re
from functools import lru_cache

from jm_cirq.inputs.options import Reading

# The study is itself the comparison that this would advise.
DROPPED = (
    ": run with --mitigation auto",
    ": this record has the circuits for it, so analyse it with auto",
)
KEYS = {
    "noisy-preparation": "`noisy_preparation = true`",
    "encoding": "`encoding`",
    "spin-order": "`spin_order`",
    "repetitions": "`repetitions`",
    "sampler": "`sampler`",
    "shots": "`shots`",
    "observables": "`observables`",
}
KEYS |= {
    axis.replace("_", "-"): f"the `{axis}s` entry"
    for axis in (
        "mitigation",
        "scheme",
        "state",
        "estimator",
        "layout",
        "gamma",
        "gate",
        "device",
        "noise",
        "noise_scale",
    )
}
KEYS |= {
    option.name.replace("_", "-"): f"the Hamiltonian's `{option.name}`"
    for option in dataclasses.fields(Reading)
}


@lru_cache(maxsize=4096)
def for_study(text: str) -> str:
    """A note or a refusal, with the file's keys in place of flags."""
    for advice in DROPPED:
        text = text.removesuffix(advice)
    text = re.sub(r" --spin-order (blocked|interleaved)", r' `spin_order = "\1"`', text)
    return re.sub(r"(?<= )--([a-z][a-z-]*)", lambda flag: KEYS.get(flag[1], flag[0]), text)
