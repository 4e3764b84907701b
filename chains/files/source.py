"""A file's bytes and text, and the options for reading it."""

import codecs
import io
import os
import re
import sys
import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from chains.errors import InputError, brief
from chains.files.atomic import FilePath
from chains.sizes import admit, current_limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or an encrypted one; save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file; save the matrix as CSV or .npy",
    b"\x1f\x8b": "compressed with gzip, as R's .rds files are; unpack it, or save it with write.csv",
    **{
        bytes([0x80, version]): "a pickle, which is never loaded; save the matrix as .npy"
        for version in range(2, 6)
    },
}


class AmbiguousError(InputError):
    """Two readings remain, and an option settles which is meant."""


@dataclass(frozen=True)
class Options:
    """Each settles something that a file may leave open. None means: tell from the file."""

    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    transpose: bool | None = None
    normalise: bool = False
    arithmetic: str | None = None
    header: bool | None = None
    totals: bool | None = None

    def __post_init__(self) -> None:
        for name, allowed in (("decimal", (".", ",")), ("arithmetic", ("exact", "float"))):
            if getattr(self, name) not in (None, *allowed):
                raise InputError(
                    f"{name} must be {allowed[0]!r} or {allowed[1]!r}; got {brief(getattr(self, name))}"
                )
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f"separator must be one character, such as ';' or a space; got {brief(self.separator)}"
            )


@dataclass
class Source:
    name: str
    data: bytes
    options: Options
    path: Path | None = None
    notes: list[str] = field(default_factory=list)

    @staticmethod
    def open(path: FilePath, options: Options) -> "Source":
        """Read a file, or standard input for "-"."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path: expected a file name, got {brief(path)}")
        piped = os.fspath(path) == "-"
        name, data = "standard input" if piped else os.fspath(path), io.BytesIO()
        try:
            if not piped:
                admit(os.stat(path).st_size, "bytes", name)
            with open(os.devnull if piped else path, "rb") as file:
                while data.tell() <= current_limits()["bytes"] and (
                    chunk := (sys.stdin.buffer if piped else file).read(1 << 20)
                ):
                    data.write(chunk)
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        admit(data.tell(), "bytes", f"{name}, so far,")
        return Source(name, data.getvalue(), options, None if piped else Path(path))

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower() if self.path else ""

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {message}")

    def ambiguous(self, what: str, option: str) -> AmbiguousError:
        return AmbiguousError(f"{self.name}: {what}; settle it with --{option} or --no-{option}")

    def note(self, text: str) -> None:
        self.notes.append(f"{os.path.basename(self.name)}: {text}")

    @cached_property
    def members(self) -> list[str]:
        """The names in a zip archive, once its unpacked size is within the limit. Empty for any other file."""
        if not self.data.startswith(b"PK\x03\x04"):
            return []
        try:
            entries = zipfile.ZipFile(io.BytesIO(self.data)).infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
            raise self.error(f"the archive is damaged: {error}") from None
        admit(sum(entry.file_size for entry in entries), "bytes", f"{self.name}, unpacked,")
        return [entry.filename for entry in entries]

    @cached_property
    def text(self) -> str:
        """The decoded text, with every kind of line end as a newline."""
        for magic, what in _REFUSED.items():
            if self.data.startswith(magic):
                raise self.error(f"this is {what}")
        encoding = self.options.encoding or self._encoding()
        try:
            text = self.data.decode(encoding)
        except (ValueError, LookupError) as error:
            raise self.error(
                f"cannot decode it as {encoding} ({error}); name the encoding with --encoding"
            ) from None
        if "\0" in text:
            raise self.error("this is not a text file, a workbook or a NumPy file")
        text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
        if text.lstrip(" \n").startswith("```"):  # copied with its Markdown fence
            text = re.sub(r"(?m)^ *```.*", "", text)
        if not text.strip():
            raise self.error("the file is empty")
        return text

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        head = self.data[:4096]
        if 4 * head.count(0) > len(head):
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            self.data.decode()
        except UnicodeDecodeError:
            guess = _legacy_encoding(self.data)
            self.note(f"not UTF-8, so read as {guess}. If names look wrong, use --encoding.")
            return guess
        return "utf-8"


def _legacy_encoding(data: bytes) -> str:
    # Western text has its accents among plain letters. A detector has too little to go on in a table.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[A-~]*[\x80-\xff][\x80-\xff@-~]*", data[: 1 << 20])))
    common = [
        "cp1251",
        "cp932",
        "gb18030",
        "cp949",
        "cp950",
        "cp1250",
        "cp1252",
        "cp1253",
        "cp1255",
        "cp1256",
    ]
    best = from_bytes(words, cp_isolation=common).best()
    return "latin-1" if best is None else best.encoding
