"""Cirq JSON from users' files."""

import json
import math
import re
from typing import Any

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json, PathLike
from jm_cirq.inputs.text import error_at, error_in

_ANGLE = re.compile(r"\w*exponent\w*|\w*rads|\w*radians|theta|phi|global_shift|approx|real|imag")


def parse_cirq_json(path: PathLike, text: str) -> Any:
    """The object that `text` holds. Errors name `path`."""
    import cirq
    import cirq_google  # noqa: F401  (registers Google's gates and results with the reader)
    from google.protobuf import json_format

    try:
        return cirq.read_json(json_text=text)
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, f"not valid Cirq JSON: {error.msg}") from error
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        EOFError,
        RecursionError,
        json_format.ParseError,
    ) as error:
        raise InputError(f"{path} is not valid Cirq JSON: {error}") from error


def parse_with_numbers(path: PathLike, text: str) -> Any:
    """Also refuses angles that are quoted or not finite, which Cirq would fail on only later."""

    def check(fields: Json) -> Json:
        if "cirq_type" not in fields:
            return fields
        kind = str(fields["cirq_type"])
        for name, value in fields.items():
            # SymPy would evaluate text among an expression's arguments.
            is_expression = kind.startswith("sympy.") and name != "name" and name != "cirq_type"
            if not (is_expression or _ANGLE.fullmatch(name)):
                continue
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, str) or (isinstance(item, float) and not math.isfinite(item)):
                    shown = json.dumps(item)
                    place = re.search(rf'"{re.escape(name)}"\s*:[\s\[]*{re.escape(shown)}', text)
                    cause = f"the {name} of a {kind} is {shown[:40]}, which is not a finite number"
                    if isinstance(item, str):
                        cause += " but text in quotes"
                    if place is None:
                        raise InputError(f"{path}: {cause}")
                    raise error_in(path, text, place.end(), cause)
            if value is None:
                raise InputError(f"{path}: the {name} of a {kind} is null, which is not a number")
        return {}

    try:
        json.loads(text, object_hook=check)
    except InputError:
        raise
    except (ValueError, RecursionError):
        # `parse_cirq_json` says what is wrong with the syntax.
        pass
    return parse_cirq_json(path, text)
