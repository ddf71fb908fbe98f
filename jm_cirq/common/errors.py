"""The exception for bad input, and the checks that many modules share."""

import numbers
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from jm_cirq.common.memory import free_memory

SMALL_ARRAY, LONGEST_LINE, MOST_LINES = 2**22, 700, 40


class InputError(ValueError):
    """Input that jm_cirq refuses. The message names the cause.

    Args:
        message: The cause. Very long lines, and very many, are shortened.
    """

    def __init__(self, message: object = "") -> None:
        # Other libraries' messages, and values, may quote a whole file.
        lines = str(message).split("\n")
        kept = [*map(_shortened, lines[:MOST_LINES]), *"…" * (len(lines) > MOST_LINES)]
        super().__init__("\n".join(kept))


def _shortened(line: str) -> str:
    half = LONGEST_LINE // 2
    return line if len(line) <= LONGEST_LINE + 3 else f"{line[:half]} … {line[-half:]}"


def brief(cause: object) -> str:
    """Another library's message, or a user's value, as part of one line."""
    text = " ".join(str(cause)[:1000].split())
    return text if len(text) <= 160 else text[:160] + "…"


class TooLarge(InputError):
    """Work that would not fit in memory."""


def require_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Refuses a `value` that is none of the `choices`. Here and below, `what` names it."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {what} {value!r}: choose from {', '.join(choices)}")


def require_count(what: str, value: object, least: int = 1) -> None:
    """Refuses all but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")


def require_positive(what: str, value: float) -> None:
    """Refuses all but a positive number whose square neither overflows nor vanishes."""
    if not isinstance(value, numbers.Real) or not 1e-30 < float(min(value, 1e31)) < 1e30:
        raise InputError(f"{what} must be a positive number between 1e-30 and 1e30, not {value!r}")


def require_memory(what: str, size: float, advice: str) -> None:
    """Refuses, before anything is allocated, work that needs `size` bytes more than are free."""
    # Looking up a container's limit takes a moment, which small arrays are not worth.
    free = free_memory() if size > SMALL_ARRAY else size
    if size > free:
        raise TooLarge(
            f"{what} is too large for memory: it needs {size / 2**30:.3g} GiB and "
            f"{free / 2**30:.3g} GiB are free. {advice}"
        )


@contextmanager
def located(where: object) -> Iterator[None]:
    """Puts `where`, such as a file's name, before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None
