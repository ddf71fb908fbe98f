"""State files: a NumPy vector, Cirq JSON or OpenQASM, told apart by content, and maybe gzipped."""

import io
import math
import os
import re
from tokenize import TokenError

import numpy as np

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.files import PathLike
from jm_cirq.fermions.states import VECTOR_ADVICE
from jm_cirq.inputs.cirq_json import parse_with_numbers
from jm_cirq.inputs.text import error_in, is_gzipped, read_bytes, read_text

# OpenQASM 3 may leave out its version.
_COMMENTS = r"(?>(?:(?://[^\n]*|/\*.*?\*/)\s*)*)"
_QASM = re.compile(rf"{_COMMENTS}(?:OPENQASM|include|qreg|creg|qubit|bit|input|gate)\b", re.DOTALL)
_BYTES_PER_AMPLITUDE = 64.0


def read_state(path: PathLike) -> object:
    """The array or the Cirq object in a file, not yet checked to be a state."""
    if not os.path.exists(path):
        names = "ground, hartree-fock, mean-field, compact, compact:G"
        raise InputError(f"the state {os.fspath(path)!r} is not {names} or a file")
    if read_bytes(path, 6) == np.lib.format.MAGIC_PREFIX:
        return _read_array(path)
    text = read_text(path, numeric=False, comments="//")
    content = text.lstrip()
    if not content:
        raise InputError(f"{path} is empty")
    if _QASM.match(content):
        from jm_cirq.inputs.qasm import parse_qasm

        return parse_qasm(path, text)
    if content[0] not in "{[":
        cause = f"{content.splitlines()[0][:40]!r} is not valid Cirq JSON, and starts no OpenQASM"
        raise error_in(path, text, len(text) - len(content), cause)
    return parse_with_numbers(path, text)


def _read_array(path: PathLike) -> np.ndarray:
    """The header's size is checked before anything of that size is allocated."""
    what = f"the state in {path}"
    try:
        if not is_gzipped(path):
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            require_memory(what, _BYTES_PER_AMPLITUDE * mapped.size, VECTOR_ADVICE)
            return np.array(mapped)
        stream = io.BytesIO(read_bytes(path))
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        size = max(_BYTES_PER_AMPLITUDE, dtype.itemsize) * math.prod(shape)
        require_memory(what, size, VECTOR_ADVICE)
        stream.seek(0)
        return np.load(stream, allow_pickle=False)
    except InputError:
        raise
    except (ValueError, EOFError, SyntaxError, OverflowError, TokenError) as error:
        raise InputError(f"{path} is damaged, or is not an array of numbers: {error}") from error
