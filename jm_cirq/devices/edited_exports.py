"""Signs, in an export's files and in its results' parameters, that other circuits were run."""

import contextlib
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import cirq

from jm_cirq.common.errors import InputError
from jm_cirq.inputs.cirq_json import parse_cirq_json
from jm_cirq.inputs.text import read_text

# Engine keeps parameters in single precision.
DIGITS = 4


def digest_of(name: str, content: bytes) -> str:
    """JSON may be laid out anew."""
    if name.endswith(".json"):
        with contextlib.suppress(ValueError, RecursionError):
            content = canonical_json(content)
    return short_hash(content)


def canonical_json(content: bytes) -> bytes:
    return json.dumps(json.loads(content), sort_keys=True).encode()


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def is_edited(file: Path, digest: str | None) -> bool:
    """Older exports have no digests, and the jobs' files need not be kept."""
    return bool(digest) and file.is_file() and digest_of(file.name, file.read_bytes()) != digest


def has_other_parameters(results: Sequence[cirq.Result], sweep_file: Path, masks: int) -> bool:
    """Whether the symbols beyond the `masks` that matching checks differ from the sweep's."""
    used = [{str(k): v for k, v in result.params.param_dict.items()} for result in results]
    if not sweep_file.is_file() or (masks and all(len(point) == masks for point in used)):
        return False
    try:
        sweep = parse_cirq_json(sweep_file, read_text(sweep_file, numeric=False))
        planned = {_rounded(dict(point)) for point in sweep.param_tuples()}
        return any(_rounded(point) not in planned for point in used)
    except (InputError, AttributeError, TypeError):
        return True


def _rounded(point: dict) -> frozenset[tuple[str, float]]:
    return frozenset((str(name), round(float(value), DIGITS)) for name, value in point.items())
