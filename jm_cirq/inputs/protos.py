"""Google's protos from users' files."""

import contextlib

from google.protobuf import json_format, message, text_format

from jm_cirq.common.errors import InputError, brief
from jm_cirq.common.files import PathLike
from jm_cirq.inputs.cirq_json import parse_cirq_json
from jm_cirq.inputs.text import read_bytes, read_text, unquoted


def read_proto(path: PathLike, kind: type[message.Message], filled: str, what: str) -> object:
    """A `kind` as binary, text or JSON, or any Cirq JSON. A true binary has its field `filled`."""
    with contextlib.suppress(message.DecodeError):
        if getattr(found := kind.FromString(read_bytes(path)), filled):
            return found
    text = unquoted(read_text(path))
    if '"cirq_type"' in text:
        return parse_cirq_json(path, text)
    try:
        parse = json_format.Parse if text.lstrip().startswith("{") else text_format.Parse
        return parse(text, kind())
    except (json_format.ParseError, text_format.ParseError) as error:
        raise InputError(f"{path} is not {what}: {brief(error)}") from error
