"""Numbers for formats that hold only decimals and fractions."""

from chains.errors import InputError
from chains.numbers.vector import Vector


def number_texts(values: Vector) -> list[str]:
    if values.kind not in ("rational", "float"):
        raise InputError(
            f"this format cannot hold {values.kind} numbers; save as JSON, or use to_float() or --float"
        )
    return list(map(repr, values.table.tolist()) if values.is_float else values.each(str))
