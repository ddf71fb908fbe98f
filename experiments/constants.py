"""Measures the package's fitted constants again. It changes none of them.

With the names of groups as arguments, it prints those alone and leaves the docs as they are.
A constant belongs here if the comment above it says "Fitted to" or "Checked on".
"""

import pkgutil
import sys
import warnings

import _noise_constants as noise
import _scheme_constants as schemes
import _wide_constants as wide
from _noise_constants import Fit
from _output import write_table

import jm_cirq as jm

GROUPS = {
    "calibration": noise.calibration,
    "zne": noise.extrapolation,
    "wide": wide.unevenness,
    "train": noise.training,
    "purify": noise.purification,
    "growth": noise.growth,
    "masks": schemes.masks,
    "remainders": schemes.remainders,
    "searches": schemes.searches,
}
# A value holds within this factor of the one found, or if it costs so little more variance.
FACTOR, EXCESS = 2, 0.05


def row(fit: Fit) -> tuple[str, ...]:
    used, found = pkgutil.resolve_name(f"jm_cirq.{fit.name}"), f"{fit.found:.2g}"
    name = ".".join(fit.name.split(".")[-2:])
    if fit.key is not None:
        used, name = used[fit.key], f"{name}[{fit.key}]"
    holds = used / FACTOR <= fit.found <= used * FACTOR
    if fit.excess is not None:
        holds, found = fit.excess <= EXCESS, f"{found} ({fit.excess:.0%})"
    return f"`{name}`", f"{used:g}", found if holds else f"**{found}**", fit.measured


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"unknown group {min(unknown)!r}: choose from {', '.join(GROUPS)}")
    warnings.simplefilter("ignore", jm.AccuracyWarning)
    rows = []
    for group in sys.argv[1:] or GROUPS:
        for fit in GROUPS[group]():
            rows.append(row(fit))
            print(*rows[-1], sep=" | ", flush=True)
    if not sys.argv[1:]:
        write_table("constants", ("Constant", "In use", "Found now", "Fitted to"), rows)
