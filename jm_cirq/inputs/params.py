"""Values for a circuit's symbols."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from jm_cirq.common.errors import InputError, located
from jm_cirq.common.files import PathLike
from jm_cirq.inputs.cirq_json import parse_with_numbers
from jm_cirq.inputs.text import LOOKALIKES, read_text

MAX_POINTS = 100_000
_EXAMPLE = "a=0.1,b=0.2"


def parse_params(given: object) -> list[dict[str, float]]:
    """One {symbol's name: value} for each point.

    `given` is text such as "a=0.1,b=0:1:5", the path of a sweep or a resolver in Cirq JSON, or a
    `cirq.Sweepable`. As in Cirq, a mapping with lists is their product, and None one empty point.
    """
    if isinstance(given, str) and "=" in given and not os.path.exists(given):
        return parse_params(_from_text(given))
    if isinstance(given, str | os.PathLike):
        return _from_file(given)
    points = list(itertools.islice(_points(given), MAX_POINTS + 1))
    if len(points) > MAX_POINTS:
        raise InputError(f"the sweep has more than {MAX_POINTS:,} points")
    if not points:
        raise InputError("the sweep has no points")
    return points


def _from_text(text: str) -> dict[str, list[float]]:
    point: dict[str, list[float]] = {}
    plain = text.translate({ord(mark): meant for mark, meant in LOOKALIKES.items()})
    for entry in filter(str.strip, re.split("[,;\n]", plain)):
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not (name and equals):
            raise InputError(
                f"{entry.strip()!r} in the params is not name=value: write them as {_EXAMPLE}, "
                "with decimal points"
            )
        if name in point:
            raise InputError(f"the params give {name} twice")
        point[name] = _values(name, value)
    return point


def _values(name: str, text: str) -> list[float]:
    try:
        numbers = [_number(name, float(part)) for part in text.split(":")]
    except ValueError:
        raise InputError(f"the value {text!r} of {name} is not a finite number") from None
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or not (numbers[2].is_integer() and 1 <= numbers[2] <= MAX_POINTS):
        raise InputError(
            f"the range {text!r} of {name} is not first:last:count, with at most {MAX_POINTS:,} "
            "points"
        )
    return np.linspace(numbers[0], numbers[1], int(numbers[2])).tolist()


def _from_file(path: PathLike) -> list[dict[str, float]]:
    if not os.path.exists(path):
        raise InputError(f"the params {os.fspath(path)!r} are neither a file nor like {_EXAMPLE}")
    content = parse_with_numbers(path, read_text(path, numeric=False))
    if content is None or isinstance(content, str):
        raise InputError(f"{path} holds no sweep and no resolver")
    with located(path):
        return parse_params(content)


def _points(given: object) -> Iterator[dict[str, float]]:
    import cirq

    if given is None:
        yield {}
    elif isinstance(given, cirq.ParamResolver):
        yield {str(key): _number(key, value) for key, value in given.param_dict.items()}
    elif isinstance(given, Mapping):
        names = [str(key) for key in given]
        if len(set(names)) < len(names):
            raise InputError(f"the params give {max(names, key=names.count)} twice")
        for values in itertools.product(*map(_choices, given.values())):
            yield {name: _number(name, value) for name, value in zip(names, values)}
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes | cirq.AbstractCircuit):
        try:
            for part in given:
                yield from _points(part)
        except (TypeError, RecursionError) as error:
            raise InputError(f"the sweep is not valid: {error}") from error
    else:
        raise InputError(
            f"params must name their symbols, as a mapping, a resolver or a sweep does, "
            f"and a {type(given).__name__} does not"
        )


def _choices(value: Any) -> Iterable[Any]:
    is_list = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
    return value if is_list else [value]


def _number(name: object, value: Any) -> float:
    try:
        number = complex(math.nan if isinstance(value, str | bool) else value)
    except (TypeError, ValueError, OverflowError):
        number = complex(math.nan)
    if number.imag or not math.isfinite(number.real):
        raise InputError(f"the value {value!r:.40} of {name} is not a finite real number")
    return number.real
