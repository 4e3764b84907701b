"""Irreducibility: every state of the support can reach every other."""

import numpy as np

from chains.errors import brief
from verify.checks.subject import Subject
from verify.display import states_text
from verify.verdict import Check


def irreducibility(subject: Subject) -> Check:
    structure, support = subject.structure, subject.support
    labels = np.flatnonzero(np.bincount(structure.labels[support]))
    if len(labels) == 1:
        return Check(True)
    # The smallest closed class is the plainest trap. Failing one, go down to a last class.
    closed = labels[structure.closed[labels]]
    label = closed[np.bincount(structure.labels)[closed].argmin()] if len(closed) else labels[0]
    reached = structure.reachable(structure.labels == label)
    while not (support & ~reached).any():
        label = structure.labels[support & (structure.labels != label)][0]
        reached = structure.reachable(structure.labels == label)
    trap = subject.names(np.flatnonzero(reached))
    start = subject.chain.space[int(np.flatnonzero(support & (structure.labels == label))[0])]
    missed = subject.chain.space[int(np.flatnonzero(support & ~reached)[0])]
    return Check(
        False,
        f"{states_text(trap)} is closed: from {brief(start)} the chain never reaches {brief(missed)}.",
        {"closed_class": trap, "from": start, "unreachable": missed},
    )
