"""Irreducibility: every state of the support can reach every other."""

import numpy as np

from chains.errors import brief
from chains.numbers.scalars import Scalar, export
from chains.space import State
from verify.checks.subject import Subject
from verify.results.answers import Check
from verify.results.wording import share_text, states_text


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
    mass = None if subject.target is None else subject.target.normalised()[np.flatnonzero(reached)].total()
    return trapped(trap, start, missed, mass)


def trapped(trap: tuple[State, ...], start: State, missed: State, mass: Scalar | None) -> Check:
    reason = f"{states_text(trap)} is closed: from {brief(start)} the chain never reaches {brief(missed)}."
    witness = {"closed_class": trap, "from": start, "unreachable": missed}
    if mass is None:
        return Check(False, reason, witness)
    return Check(False, f"{reason} {share_text(mass)}", witness | {"mass": export(mass)})
