"""Cirq JSON from users' files."""

import json
from typing import Any

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.inputs.text import error_at


def parse_cirq_json(path: PathLike, text: str) -> Any:
    import cirq
    import cirq_google  # noqa: F401  (registers Google's gates and results with the reader)

    try:
        return cirq.read_json(json_text=text)
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, f"not valid Cirq JSON: {error.msg}") from error
    except (ValueError, TypeError, LookupError, AttributeError, EOFError, RecursionError) as error:
        raise InputError(f"{path} is not valid Cirq JSON: {error}") from error
