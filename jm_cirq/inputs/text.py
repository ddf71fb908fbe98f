"""The one place where users' text files are decoded."""

import codecs
import contextlib
import gzip
import json
import math
import re
import zlib
from pathlib import Path
from typing import BinaryIO

from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.files import PathLike

MAX_BYTES = 8 * 2**30
GZIP_MARK = b"\x1f\x8b\x08"
_CHUNK = 2**24
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
LOOKALIKES = {
    "\u00a0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\u2212": "-",
    "\ufeff": "",
    "\u200b": "",
}
# Fortran drops the letter when the exponent has three digits.
_REAL = re.compile(
    r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[EeDdQq]([-+]?[0-9]+)|([-+][0-9]{3}))?"
)


def error_at(path: PathLike, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def error_in(path: PathLike, text: str, offset: int, cause: str) -> InputError:
    """For the line that holds the character at `offset`."""
    return error_at(path, text.count("\n", 0, offset) + 1, cause)


def parse_real(path: PathLike, line: int, field: str) -> float:
    """A finite number as Fortran or C writes it."""
    match = _REAL.fullmatch(field)
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    if not math.isfinite(value):
        advice = ": use a decimal point" * ("," in field)
        raise error_at(path, line, f"the value {field[:40]!r} is not a finite number{advice}")
    return value


def read_bytes(path: PathLike, size: int = -1) -> bytes:
    """The file's content, or its first `size` bytes. A gzipped file is unpacked."""
    try:
        if (stored := Path(path).stat().st_size) > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 2**30} GiB")
        require_memory(f"the content of {path}", stored * (size < 0), "Use a smaller file.")
        with open(path, "rb") as file:
            if file.peek(len(GZIP_MARK)).startswith(GZIP_MARK):
                return _unpacked(path, file, size)
            return file.read(size)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def is_gzipped(path: PathLike) -> bool:
    with open(path, "rb") as file:
        return file.read(len(GZIP_MARK)) == GZIP_MARK


def _unpacked(path: PathLike, file: BinaryIO, size: int) -> bytes:
    with gzip.GzipFile(fileobj=file) as stream:
        if size >= 0:
            return stream.read(size)
        chunks, total = [], 0
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            total += len(chunk)
            if total > MAX_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the limit of {MAX_BYTES // 2**30} GiB"
                )
            # Joining the chunks takes as much again.
            require_memory(f"the content of {path}", total + _CHUNK, "Use a smaller file.")
        return b"".join(chunks)


def read_text(path: PathLike, *, numeric: bool = True, comments: str = "") -> str:
    """The file's text with plain newlines, in whichever common encoding it was saved.

    In a `numeric` file only comments hold words, so any legacy code page will do for them, and
    typographic blanks and minus signs count as plain ones. In others, text of an unknown code page
    is accepted only after the character that starts `comments`.
    """
    data = read_bytes(path)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        comment = comments.encode() + rb"[^\n\"]*$"
        outside = re.sub(comment, b"", data, flags=re.MULTILINE) if comments else data
        if not (numeric or outside.isascii()) or not encoding.startswith("utf-8"):
            line = data.count(b"\n", 0, error.start) + 1
            cause = f"the text is not valid {encoding.upper()}: save the file as UTF-8"
            raise error_at(path, line, cause) from error
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = text.rstrip("\x1a\0").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path} is a binary file, of no kind that is read here")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if numeric and not text.isascii():
        for lookalike, plain in LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return text


def unquoted(text: str) -> str:
    """What a JSON string holds, as when `json.dump` was given the text from `cirq.to_json`."""
    with contextlib.suppress(ValueError):
        while re.match(r'\s*"', text):
            text = json.loads(text)
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 and not head[1 - offset :: 2].count(0):
            return encoding
    return "utf-8"
