"""Structure from observed steps. A move that was seen is certain; one that was not may only be rare."""

from dataclasses import replace
from typing import Any

import numpy as np

from chains.chain import Chain
from chains.matrix import Matrix
from chains.numbers.grouping import Floats
from chains.numbers.vector import Vector
from chains.space import Space
from verify.checks.aperiodicity import aperiodicity
from verify.checks.irreducibility import irreducibility
from verify.checks.subject import Subject
from verify.results.answers import Check
from verify.results.wording import share_text, states_text
from verify.statistics.flows import moves_of


def observed_structure(space: Space, law: Floats, counts: Any) -> dict[str, Check]:
    """Irreducibility and aperiodicity: true once the moves seen show it, and otherwise undecided."""
    size, visits, seen = len(space), np.asarray(counts.sum(axis=1)), counts.tocoo()
    idle = np.flatnonzero(visits == 0)
    graph = Matrix.from_entries(
        size, np.append(seen.row, idle), np.append(seen.col, idle), Vector(np.ones(seen.nnz + len(idle)))
    )
    subject = Subject(Chain(space, graph), None, 0.0)
    checks = {"irreducible": irreducibility(subject), "aperiodic": aperiodicity(subject)}
    never = subject.names(np.flatnonzero(np.bincount(moves_of(counts).col, minlength=size) == 0))
    if witness := checks["irreducible"].witness:
        inside = int(visits[space.find_all(witness["closed_class"])].sum())
        lines = [f"Never reached from another state: {states_text(never)}."] * bool(never)
        if inside:
            mass = float(law[space.find_all(witness["closed_class"])].sum())
            lines.append(
                f"Apparent trap: none of {inside:,} steps left {states_text(witness['closed_class'])}. "
                + share_text(mass)
            )
        else:
            lines.append(f"No step from {states_text(subject.names(idle))} was observed.")
        checks["irreducible"] = Check(
            None, "\n".join(lines), {**witness, "never_reached": never, "steps": inside}
        )
    if checks["aperiodic"].holds is False:
        reason = f"Apparent period {checks['aperiodic'].reason.removeprefix('Period ')}"
        checks["aperiodic"] = replace(checks["aperiodic"], holds=None, reason=reason)
    elif len(idle):
        checks["aperiodic"] = Check(None, f"No step from {states_text(subject.names(idle))} was observed.")
    return checks
