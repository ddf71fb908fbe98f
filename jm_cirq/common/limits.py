"""The most that each size option may be: well above real use, and refused before any work."""

import numbers

from jm_cirq.common.errors import InputError, require_count

LIMITS = {
    "shots": 10**12,
    "repetitions": 10**9,
    "the number of settings": 200,
    "the effort": 1000,
    "the noise scale": 10_000,
    "a fold": 999,
    "the number of groups": 10**6,
    "the number of runs": 10_000,
    "the number of workers": 1024,
    "the number of threads": 1024,
}
MAX_OPERATIONS = 2_000_000
TOO_MANY_OPERATIONS = f"the circuit unrolls to more than {MAX_OPERATIONS:,} gates"


def require_within(what: str, value: float) -> None:
    """Refuses a `value` above the limit that `LIMITS` has for `what`."""
    if value > LIMITS[what]:
        shown = f"{value:,}" if value < 10**15 else "more than 10¹⁵"
        raise InputError(f"{what} may be at most {LIMITS[what]:,}, not {shown}")


def counted(what: str, value: float) -> int:
    """A whole number within its limit. It may be written as 1e5."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        value = int(float(value)) if float(value).is_integer() else value
    require_count(what, value)
    require_within(what, value)
    return int(value)
