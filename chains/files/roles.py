"""What the words of a heading say: where a move starts, where it ends, or how likely it is."""

import re

FROM, TO, VALUE = range(3)
_WORDS = (
    ""
    "from|source|src|origin|orig|start|current|curr|cur|today|yesterday|before|old|prev|previous|initial|last|lag|predecessor|von|de|desde|da|origen|origine",
    ""
    "to|target|tgt|dst|dest|destination|end|next|nxt|tomorrow|after|new|final|successor|nach|zu|vers|à|hasta|hacia|para|destino|ziel",
    "p|prob|probability|weight|value|count|counts|n|freq|frequency|x|pi|mass|rate|anzahl",
)
_ALONE = ("i|row", "j|col|column", "")
# As R and pandas name the rows and columns of a table that they have stacked.
_OF_A_TABLE = {"Var1": FROM, "Var2": TO, "level_0": FROM, "level_1": TO}
COUNT = re.compile(r"(?:.*[\W_])?(?:counts?|n|freq|frequency|anzahl|times|num|number)(?:[\W_].*)?", re.I)


def _words(heading: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:100]).lower()
    text = re.sub(r"(?<![a-z])t ?([-+]) ?1\b", lambda step: " next " if step[1] == "+" else " prev ", text)
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=\w)(?:state|node)|state(?=\w)", " ", text))


def role_of(heading: str) -> int | None:
    """As for `to`, `to_node`, `Next state` or `fromID`. A heading with words of two roles has none."""
    words = [word for word in _words(heading) if word != "state"]
    roles = {role for role, known in enumerate(_WORDS) for word in words if word in known.split("|")}
    if VALUE in roles and len(words) > 1 and len(roles) > 1 and set(words) & {"x", "n", "p", "value"}:
        roles.discard(VALUE)  # as in `x_next`
    if not roles and len(words) == 1:
        roles = {role for role, known in enumerate(_ALONE) if words[0] in known.split("|")}
    return roles.pop() if len(roles) == 1 else None


def column_roles(header: list[str]) -> list[int | None]:
    """Which columns a header names as from, to and the value."""
    roles = [_OF_A_TABLE.get(cell, role_of(cell)) for cell in header[:20]]
    starts, ends, values = ([k for k, found in enumerate(roles) if found == role] for role in range(3))
    earlier = [
        k
        for k in starts
        if set(_words(header[k])) & {"prev", "previous", "before", "old", "last", "lag", "yesterday"}
    ]
    if (
        len(starts) == 2 and not ends and len(earlier) == 1
    ):  # beside "previous", "current" is where a move ends
        starts, ends = earlier, [k for k in starts if k not in earlier]
    bare = [k for k, cell in enumerate(header[:20]) if cell.lower() == "state"]
    if bool(starts) != bool(ends):  # beside "next state", a bare "state" is the other end
        starts, ends = starts or bare, ends or bare
    if len(starts) > 1 or len(ends) > 1:
        starts = ends = []
    if not starts and not ends:
        starts, ends = _by_number(header)
    return [next(iter(found), None) for found in (starts, ends, values)]


def _by_number(header: list[str]) -> tuple[list[int], list[int]]:
    """Of two headings that differ only in a year or a wave, such as `state_2019` and `state_2020`, the earlier."""
    parts = {
        k: m for k, cell in enumerate(header[:6]) if (m := re.fullmatch(r"([^\W\d]\D*)(\d{1,8})(\D*)", cell))
    }
    if len(parts) != 2 or len({(m[1], m[3]) for m in parts.values()}) != 1 or len(header) > 4:
        return [], []
    first, second = sorted(parts, key=lambda k: int(parts[k][2]))
    if any(role_of(header[k]) is not None for k in parts):  # `lag2` comes before `lag1`
        return [], []
    valued = any(role_of(cell) == VALUE for k, cell in enumerate(header) if k not in parts)
    return ([first], [second]) if valued else ([], [])
