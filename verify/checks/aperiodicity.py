"""Aperiodicity: no closed class that the support leads to is visited in rotation."""

from verify.checks.subject import Subject
from verify.results.answers import Check
from verify.results.wording import states_text


def aperiodicity(subject: Subject) -> Check:
    structure = subject.structure
    closed = structure.closed_from(subject.support)
    periodic = closed[structure.periods[closed] > 1]
    if not len(periodic):
        return Check(True)
    parts = tuple(map(subject.names, structure.cyclic_classes(periodic[0])))
    rotation = " → ".join(map(states_text, parts[:6])) + (" → ..." if len(parts) > 6 else "")
    return Check(
        False,
        f"Period {len(parts)}: the chain goes round {rotation}.",
        {"period": len(parts), "cyclic_classes": parts},
    )
