"""State files: a NumPy vector or a Cirq JSON circuit, told apart by content."""

import os
from typing import Any

import numpy as np

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.files import PathLike
from jm_cirq.fermions.states import VECTOR_ADVICE
from jm_cirq.inputs.cirq_json import parse_cirq_json
from jm_cirq.inputs.text import read_bytes, read_text


def read_state(path: PathLike) -> Any:
    if not os.path.exists(path):
        raise InputError(f"the state {os.fspath(path)!r} is not ground, hartree-fock or a file")
    if read_bytes(path, 6) != np.lib.format.MAGIC_PREFIX:
        return parse_cirq_json(path, read_text(path, numeric=False))
    try:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(f"{path} is damaged, or is not an array of numbers: {error}") from error
    require_memory(f"the state in {path}", 64.0 * mapped.size, VECTOR_ADVICE)
    return np.array(mapped)
