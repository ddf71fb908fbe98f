"""The Fortran namelist at the top of an FCIDUMP file."""

import re
from dataclasses import dataclass

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.inputs.text import error_at

START = re.compile(r"^[ \t]*[&$][ \t]*FCI(?:DUMP)?\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"[&$]\s*END\b|[/&$]", re.IGNORECASE)
_IGNORED = re.compile(r"""'[^']*'|"[^"]*"|[!#].*""")
_KEY = re.compile(r"\b([A-Za-z]\w*)\s*(?:\([\d\s:,]*\)\s*)?=")
_INTEGRAL = re.compile(r"\s*\(?\s*[-+]?\d*\.\d.*(\s\d+){1}\s*$")


@dataclass(frozen=True)
class Header:
    """`entries` maps each key, in capitals, to its line and its values."""

    path: PathLike
    entries: dict[str, tuple[int, list[str]]]
    first_line: int
    body_offset: int
    body_line: int

    def error(self, key: str, cause: str) -> InputError:
        return error_at(self.path, self.entries.get(key, (self.first_line,))[0], cause)

    def integer(self, key: str) -> int | None:
        if key not in self.entries:
            return None
        values = self.entries[key][1]
        if len(values) != 1 or not re.fullmatch(r"[-+]?[0-9]{1,18}", values[0]):
            raise self.error(key, f"{key} must be one whole number, not {' '.join(values)[:40]!r}")
        return int(values[0])

    def flag(self, key: str) -> bool:
        """Whether a logical is true, or any number of a list is not zero."""
        values = self.entries.get(key, (0, []))[1]
        return any(re.match(r"\.?[Tt]|[-+]?0*[1-9]", value.split("*")[-1]) for value in values)


def read_header(path: PathLike, text: str) -> Header:
    start = START.search(text)
    if start is None:
        raise error_at(path, 1, "an FCIDUMP file starts with &FCI")
    first_line = number = text.count("\n", 0, start.start()) + 1
    entries: dict[str, tuple[int, list[str]]] = {}
    lines: list[str] = []
    offset = start.end()
    while True:
        stop = text.find("\n", offset)
        stop = len(text) if stop < 0 else stop
        line = _IGNORED.sub(lambda match: " " * len(match[0]), text[offset:stop])
        if end := _END.search(line):
            lines.append(line[: end.start()])
            break
        if stop == len(text) or ("=" not in line and _INTEGRAL.match(line[:200])):
            raise error_at(path, number, "the header never ends: close it with &END or /")
        lines.append(line)
        offset, number = stop + 1, number + 1
    parts = _KEY.split("\n".join(lines))
    line_number = first_line + parts[0].count("\n")
    for key, listed in zip(parts[1::2], parts[2::2]):
        key, values = key.upper(), listed.replace(",", " ").replace(";", " ").split()
        if key in ("NORB", "NELEC", "MS2") and entries.get(key, (0, values))[1] != values:
            raise error_at(path, line_number, f"{key} is given twice, with different values")
        entries[key] = (line_number, entries.get(key, (0, []))[1] * (key == "SYMLZ") + values)
        line_number += listed.count("\n")
    return Header(path, entries, first_line, offset + end.end(), number)
