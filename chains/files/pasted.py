"""Matrices as programs print them and as people write them in code or LaTeX. They are parsed, never evaluated."""

import functools
import math
import re
from collections.abc import Callable

from chains.errors import brief
from chains.files import spelling
from chains.files.source import Source
from chains.numbers.scalars import parse_at

Rows = list[list[str]]
_PROMPT = re.compile(
    r"^[ \t]*(?:```.*|(?:>>>|>>|\.\.\. |julia>|octave:\d+>|(?:In ?|Out)\[\d+\](?::=|:|=|//\w+=)) ?)", re.M
)
_ASSIGNMENT = re.compile(r"\s*[\w.]{1,40}\s*(?::?=|<-)\s*")
_WRAPPER = re.compile(
    r"(?:\w+\.)*(?:[aA]rray|asarray|[mM]atrix|mat|[tT]ensor|MatrixForm)\s*[(\[]\s*(?=[\[({])"
    r"|(?:Float|Int)(?:16|32|64)?(?=\[)"
)
_AFTER = re.compile(
    r"(?:\s*,\s*(?:(?:dtype\s*=\s*)?['\"]?[a-z][\w.]*['\"]?|(?:device|grad_fn|requires_grad)=[\w:'<>]+))*"
    r"[\s)\]]*(?://\s*MatrixForm)?[\s;]*"
)
_TRANSPOSED = re.compile(r"(?:\w+\.)*(?:t|[Tt]ranspose|permutedims)\s*[(\[]")
_DIMNAMES = re.compile(
    r",?\s*\.?[dD]imnames\s*=\s*list\(\s*(?:\w+\s*=\s*)?c\(([^()]*)\)\s*,\s*(?:\w+\s*=\s*)?c\(([^()]*)\)\s*\)"
)
_FRACTION = re.compile(r"(?:\w+\.)?(?:Fraction|Rational|F)\(\s*(\d+)\s*,\s*(\d+)\s*\)")
_SCALAR = re.compile(r"(?:np|numpy)\.(?:float|int)\d+\(([^()]{1,40})\)")
_INNER = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_LATEX = re.compile(r"\\begin\{([pbBvV]?matrix|smallmatrix|array|tabular)\*?\}(.*?)\\end\{\1\*?\}", re.S)
_FRAC = re.compile(r"\\(?:[dts]|nice)?frac\s*(?:\{([^{}]*)\}|(\d))\s*(?:\{([^{}]*)\}|(\d))")
_LATEX_LEAD = re.compile(
    rf"(?:(?:\\\w+ ?)?\{{?\w*\}}?(?:_\{{?\w+\}}?)? ?&?:?= ?)?({_FRAC.pattern}|[0-9./]+)? ?(?:\\cdot|\\times)? ?"
    r"(?:\\left ?[(\[])?"
)
# What may stand above a matrix: comments, and the command that printed it.
_ABOVE = re.compile(
    r"(?:[ \t]*(?:[#%](?![#>%]).*|(?:>{1,3}|julia>|In \[\d+\]:) ?(?:print\()?\w+\)?)?[ \t]*\n)*"
)
_FACTOR = re.compile(r"\(?([0-9.]+(?:/[0-9.]+)?)\)?\s*\.?\*\s*(?=[\[({a-z])")
_TYPED = re.compile(r"\s*\d+[×x]\d+ (?:(?:[A-Z]|adjoint|transpose)\w*(?:\{.*\})?.*:|double|single)\s*$")
_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*$")
_SCALE = re.compile(r"\s*(?:([0-9.]+e[+-]\d+) \*|Common scale factor is (\S+))\s*$")
_CUT = re.compile(r"\.\.\.(?![ \t]*\n)|[…⋮⋱]|\\[cvdl]?dots|reached getOption|reached 'max'")


def rows_of(source: Source) -> Rows | None:
    """None if the text is in none of these forms."""
    head = source.text[:2000]
    if not re.search(r"[\[{=(×⎡]|<-|^(?:##|#>) |sparse Matrix|Columns? 1|e[+-]\d+ \*", head):
        return None
    if (rows := _r_named(source.text)) is not None:
        source.note("read as a matrix that R printed.")
        return rows
    text = _PROMPT.sub("", _ABOVE.sub("", source.text, count=1)).strip()
    if named := _ASSIGNMENT.match(text):
        text = text[named.end() :] if not text.startswith("sep=") else ""
    if _TRANSPOSED.match(text):
        raise source.error("no code is evaluated; give the matrix itself, and use --transpose")
    factor, divisor = _FACTOR.match(text), re.search(r"(?<=[)\]}])\s*\.?/\s*([0-9.]+)[\s;]*$", text[-60:])
    text = text[factor.end() if factor else 0 : -len(divisor[0]) if divisor else None]
    scales = [factor[1]] if factor else []
    scales += [f"1/{divisor[1]}"] if divisor else []
    forms: dict[str, Callable[[Source, str], Rows | None]] = {
        "a LaTeX matrix": _latex,
        "a matrix that R printed": _r_printed,
        "a matrix in R code": _r_code,
        "a matrix in brackets": _brackets,
        "a matrix that SymPy printed": _pretty,
        # Without a name in front, such lines are as likely the weights of pairs.
        "a sparse matrix that MATLAB printed": lambda source, text: _sparse_printed(text) if named else None,
        "a printed matrix": lambda source, text: _printed(source, text, named is not None),
    }
    for form, parse in forms.items():
        if (rows := parse(source, text)) is not None:
            if any(_CUT.search(cell) for row in rows for cell in row):
                raise source.error(
                    f"this is {form} with entries left out; print all of it, or save it to a file"
                )
            if parse not in (_latex, _r_printed, _r_code):  # which alone may have names
                _require_numbers(source, rows)
            source.note(f"read as {form}.")
            return functools.reduce(functools.partial(_scaled, source), scales, rows)
    return None


def _require_numbers(source: Source, rows: Rows) -> None:
    for k, row in enumerate(rows, 1):
        for cell in (cell for cell in row if not spelling.is_number(cell)):
            raise source.error(f"in row {k}, {brief(cell)} is not a number, and nothing is evaluated")


def _cells(text: str) -> list[str]:
    text = re.sub(r"\s*/{1,2}\s*", "/", text).replace("*^", "e")
    # Julia prints a dot for a sparse 0, and Mathematica a tick after a float.
    return ["0" if cell == "⋅" else cell.rstrip("`") for cell in re.split(r"[\s,]+", text) if cell]


def _scaled(source: Source, rows: Rows, factor: str) -> Rows:
    scale = parse_at(factor, source.name)
    return [[str(parse_at(cell, source.name) * scale) for cell in row] for row in rows]


def _brackets(source: Source, text: str) -> Rows | None:
    """Python, NumPy and Mathematica nest their rows. MATLAB and Julia part them by a semicolon or a new line."""
    wrapped = _WRAPPER.match(text)
    text = text[wrapped.end() :] if wrapped else text
    if not re.match(
        r"[\[({]\s*(?:[%#].*\n\s*)*(?:[\[({]\s*)?(?:[-+.0-9]|(?:\w+\.)?(?:F|Rational|float|int))", text
    ):
        return None
    text = re.sub(r"(?m)(?:#|(?<=\s)%).*$|\.\.\.[ \t]*\n(?!\s*\[)", " ", text)
    text = _SCALAR.sub(r"\1", _FRACTION.sub(r"\1/\2", text))
    if not re.match(r"[\[({]\s*[\[({]", text):
        if (whole := _INNER.match(text)) is None or text[0] == "(":
            return None
        rows, rest = [_cells(row) for row in re.split(r"[;\n]", whole[1])], text[whole.end() :]
    else:
        rows, end = [], 1
        for found in _INNER.finditer(text):
            if between := text[end : found.start()].strip(",; \t\n"):
                if between.strip(".") == "":
                    return [["..."]]
                return None
            if rows and "," in found[1] and not text[end : found.start()].strip(" "):
                raise source.error(
                    "in Julia, vectors side by side are columns; write the matrix as [a b; c d]"
                )
            rows.append(_cells(found[1]))
            end = found.end()
        if not (closed := re.match(r"[\s,;]*[\])}]", text[end:])):
            return None
        rest = text[end + closed.end() :]
    if not wrapped and re.search(r"[\[(\n,]|^[;|\t ]\s*[0-9]", rest.rstrip()):
        return None  # a table whose states are in brackets
    rows = [row for row in rows if row]
    if not _AFTER.fullmatch(rest):
        raise source.error(f"the matrix is followed by {brief(rest.strip())}, and no code is evaluated")
    return rows


def _r_code(source: Source, text: str) -> Rows | None:
    if not (
        call := re.fullmatch(
            r"(matrix|structure|rbind|cbind|c)\s*\((.*)\)[\s;]*", re.sub(r"#.*", "", text), re.S
        )
    ):
        return None
    name, inside = call.groups()
    if inside.lstrip().startswith("["):  # NumPy has a matrix too
        return None
    if name == "c":
        _require_numbers(source, [_cells(inside)])
        return [_cells(inside)]
    names = _DIMNAMES.search(inside)
    inside = _DIMNAMES.sub("", inside)
    if name == "structure":  # as `dput` writes it
        name, inside = "matrix", re.sub(r"\.?[dD]im\s*=\s*c\(\s*(\d+)L?,\s*\1L?\s*\)", r"\1", inside)
        inside = re.sub(r"(?<=\d)L\b", "", inside)
    vector = re.compile(r"\s*(?:[\w.]+\s*=\s*)?c\s*\(([^()]*)\)\s*,?")
    if name != "matrix":
        rows = [_cells(found) for found in vector.findall(inside)]
        by_rows, rest = name == "rbind", vector.sub("", inside)
    else:
        first = vector.match(inside)
        cells, rest = (_cells(first[1]), inside[first.end() :]) if first else ([], inside)
        size = math.isqrt(len(cells))
        if not size or size * size != len(cells):
            raise source.error(f"R's matrix() has {len(cells):,} plain entries, which make no square")
        rows = [cells[k : k + size] for k in range(0, len(cells), size)]
        by_rows = re.search(r"\bbyrow\s*=\s*T(?:RUE)?\b", rest) is not None
        rest = re.sub(
            rf"\bbyrow\s*=\s*(?:TRUE|FALSE|T|F)\b|(?:\bn(?:row|col|r|c)\s*=\s*)?\b{size}L?\b", "", rest
        )
    if rest.strip(", \t\n") or len(set(map(len, rows))) != 1:
        raise source.error(
            f"in R's {name}(), only numbers, sizes and byrow are read; got {brief(rest.strip(', '))}"
        )
    if not by_rows:
        source.note(f"R's {name}() fills by columns here, and so it was read.")
    rows = rows if by_rows else list(map(list, zip(*rows, strict=True)))
    _require_numbers(source, rows)
    if names is None:
        return rows
    side, top = (re.findall(r"""["']([^"']*)["']""", part) for part in names.groups())
    if not len(side) == len(top) == len(rows):
        raise source.error(
            f"R's dimnames must give {len(rows)} names in quotes for the rows, and for the columns"
        )
    return [["", *top], *([label, *row] for label, row in zip(side, rows, strict=True))]


def _r_named(text: str) -> Rows | None:
    """With names on both sides: in knitr's comments, or as a sparse matrix."""
    if not re.match(r"\s*(?:(?:##|#>) |\d+ x \d+ sparse Matrix)", text):
        return None
    lines = [line for line in text.split("\n") if line.strip()]
    if all(line.startswith(("## ", "#> ")) for line in lines):
        lines = [line[3:] for line in lines]
    elif "sparse Matrix" not in lines[0]:
        return None
    header, *body = [line.split() for line in lines if "sparse Matrix" not in line] or [[]]
    if not body or any(len(row) != len(header) + 1 or row[0].startswith("[") for row in body):
        return None
    return [["", *header], *body]


def _pretty(source: Source, text: str) -> Rows | None:
    if not text.startswith("⎡"):
        return None
    return [cells for line in text.split("\n") if (cells := _cells(line.strip().strip("⎡⎤⎢⎥⎣⎦")))]


def _sparse_printed(text: str) -> Rows | None:
    """Lines of `(2,1)  0.2`. Octave writes an arrow between the two."""
    lines = [line for line in text.split("\n") if line.strip() and not re.search("[Ss]parse", line)]
    found = [
        re.fullmatch(r"\s*\(([1-9]\d{0,2}), ?([1-9]\d{0,2})\)\s+(?:->\s+)?(\S+)\s*", line) for line in lines
    ]
    if not found or None in found:
        return None
    cells = {(int(m[1]), int(m[2])): m[3] for m in found if m}
    states = range(1, max(map(max, cells)) + 1)
    return [[cells.get((x, y), "0") for y in states] for x in states]


def _side_by_side(source: Source, blocks: list[Rows]) -> Rows:
    """A wide matrix is printed some columns at a time."""
    blocks = [block for block in blocks if block]
    if len(set(map(len, blocks))) != 1:
        raise source.error("the blocks of columns have different numbers of rows")
    return [[cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)]


def _r_printed(source: Source, text: str) -> Rows | None:
    lines = [
        words for line in re.sub(r"(?m)^(?:##|#>) ?|^>.*", "", text).split("\n") if (words := line.split())
    ]
    if lines and lines[0][0] == "[1]" and all(re.fullmatch(r"\[\d+\]", words[0]) for words in lines):
        cells = [word for words in lines for word in words[1:]]  # a vector
        return [[cell] for cell in cells] if cells and all(map(spelling.is_number, cells)) else None
    if (
        len(lines) > 1
        and lines[0][0] != "[,1]"
        and all(re.fullmatch(r"\[\d+,\]", words[0]) for words in lines[1:])
    ):
        return [lines[0], *(words[1:] for words in lines[1:])]  # only the columns have names
    if not lines or lines[0][0] != "[,1]":
        return None
    if _CUT.search(text):
        return [["..."]]
    blocks: list[Rows] = []
    tidy = re.sub(r"\[ +", "[", "\n".join(map(" ".join, lines)))
    for part in re.split(r"(?m)^\[,\d+\].*$", tidy)[1:]:
        block = [line.split() for line in part.split("\n") if line]
        # A row's own name is kept, once.
        blocks.append([row[1:] if blocks or re.fullmatch(r"\[\d+,\]", row[0]) else row for row in block])
    return _side_by_side(source, blocks)


def _printed(source: Source, text: str, named: bool) -> Rows | None:
    """By MATLAB, Octave or Julia."""
    lines = [
        line for line in text.split("\n") if line.strip() not in ("", "Diagonal Matrix", "Permutation Matrix")
    ]
    if not lines or not (named or any(form.match(lines[0]) for form in (_TYPED, _COLUMNS, _SCALE))):
        return None
    blocks: list[Rows] = [[]]
    factor = None
    for line in lines[bool(_TYPED.match(lines[0])) :]:
        if _COLUMNS.match(line):
            blocks.append([])
        elif scale := _SCALE.match(line):
            factor = scale[1] or scale[2]
        elif _CUT.search(line) or ("," not in line and all(map(spelling.is_number, _cells(line)))):
            blocks[-1].append(_cells(line))
        else:
            return None
    if not any(blocks) or len(set(map(len, blocks[0]))) > 1:
        return None
    rows = _side_by_side(source, blocks)
    return _scaled(source, rows, factor) if factor else rows


def _latex(source: Source, text: str) -> Rows | None:
    text = re.sub(r"(?<!\\)%.*", "", text)
    text = re.sub(r"(?s)\\k?bordermatrix\s*\{(.*)\}", r"\\begin{matrix}\1\\end{matrix}", text)
    if (found := _LATEX.search(text)) is None:
        return None
    before, after, body = text[: found.start()], text[found.end() :], found[2]
    if _LATEX.search(after):
        raise source.error("there are several LaTeX matrices; keep one")
    # Within the formula there may be a name and one factor. Anything more could change the matrix.
    before = re.split(r"\$|\\[\[(]|\\begin\{[\w*]+\}", before)[-1]
    after = re.split(r"\$|\\[\])]|\\(?:end|label)\{", after)[0]
    lead = _LATEX_LEAD.fullmatch(" ".join(before.split()))
    if found[1] != "tabular" and not re.fullmatch(r"\s*(?:\\right\s*[)\]])?[\s.,;]*", after):
        raise source.error(f"the matrix is followed by {brief(after.strip())}, and nothing is evaluated")
    if found[1] != "tabular" and lead is None:
        raise source.error(f"the matrix comes after {brief(before.strip())}, and nothing is evaluated")
    if found[1] in ("array", "tabular"):
        body = re.sub(r"^\s*(?:\[\w\])?\{(?:[^{}]|\{[^{}]*\})*\}", "", body)
    body = re.sub(r"\\(?:hline|toprule|midrule|bottomrule)", "", body)
    lines = re.split(r"\\\\(?:\[[^\]]*\])?|\\cr\b", body)
    rows = [[_latex_cell(cell) for cell in line.split("&")] for line in lines if line.strip()]
    return _scaled(source, rows, _latex_cell(lead[1])) if lead and lead[1] else rows


def _latex_cell(cell: str) -> str:
    cell = _FRAC.sub(lambda m: f"{m[1] or m[2]}/{m[3] or m[4]}", cell)
    cell = re.sub(r"\s*\\(?:times|cdot)\s*10\^\{?(-?\d+)\}?", r"e\1", cell)
    cell = re.sub(r"\\(?:text\w*|math\w+|displaystyle|[,;! ])|[{}$]", "", cell.replace(r"\%", "%"))
    return re.sub(r"\s*/\s*", "/", cell).strip()
