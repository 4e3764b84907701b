"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Iterable

from chains.errors import InputError, brief

_PLAIN = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
PLAIN = re.compile(rf"{_PLAIN}(?:/{_PLAIN})?")
_NUMERIC = re.compile(
    r"[+\-−]?[.,]?[0-9](?:[0-9.,'’]|\s(?=[0-9]{3}(?![0-9])))*(?:[eE][+\-−]?[0-9]+)?(?:\s*%|\s*/\s*[0-9.]+)?"
)
_EITHER_WAY = re.compile(r"\+?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MISSING = {
    "nan",
    "inf",
    "-inf",
    "+inf",
    "infinity",
    "na",
    "n/a",
    "#n/a",
    "#div/0!",
    "#value!",
    "#ref!",
    "#num!",
}
WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")


def is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """A failed number, which makes a bad cell and not a name."""
    return cell.lower() in _MISSING


def _mark_of(cell: str) -> str | None:
    """The decimal mark that this cell alone shows."""
    marks = re.findall("[.,]", cell)
    if not marks or _EITHER_WAY.fullmatch(cell):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that settles a cell such as 1,234, if the other cells agree on one."""
    shown = {_mark_of(cell) for cell in cells if is_number(cell)} - {None}
    return shown.pop() if len(shown) == 1 else None


def could_be_grouped(cell: str) -> bool:
    return _EITHER_WAY.fullmatch(cell) is not None


def respelled(cell: str, mark: str | None) -> str:
    """The cell as a plain decimal or fraction. `mark` decides where the cell itself does not."""
    if not is_number(cell):
        raise InputError(
            f"{brief(cell)} is not {'finite' if cell.lower().lstrip('+-') in ('nan', 'inf') else 'a number'}"
        )
    if could_be_grouped(cell) and mark is None:
        raise InputError(
            f"{brief(cell)} could be a decimal or thousands; settle it with --decimal . or --decimal ,"
        )
    text = cell.replace("−", "-")
    percent = text.endswith("%")
    top, slash, bottom = text.removesuffix("%").partition("/")
    whole, point, decimals = top.strip().partition(_mark_of(top.strip()) or mark or ".")
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2}(?:[.,'’\s][0-9]{3})+", whole):
        whole = re.sub(r"[.,'’\s]", "", whole)
    text = whole + "." * len(point) + decimals + slash + bottom.strip()
    if not PLAIN.fullmatch(text):
        raise InputError(f"{brief(cell)} is not a number")
    if percent:
        mantissa, _, power = text.lower().partition("e")
        text = f"{mantissa}e{int(power[:14] or 0) - 2}"
    return text
