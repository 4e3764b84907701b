"""Listed states of weight zero. A chain never comes to them, but a user may start in one."""

import numpy as np

from chains.errors import InputError, brief
from chains.matrix import Matrix
from chains.numbers.vector import Vector
from chains.space import Space, State
from chains.tracing.job import Job
from verify.checks.check import bad_starts
from verify.graph.classes import Structure

_MOST = 2000


def notes_on_starts(job: Job, zeros: tuple[State, ...]) -> list[str]:
    """They never change the verdict, as the code need not be meant for them."""
    zeros, support = zeros[:_MOST], job.domain.known
    driver = job.driver
    listed, driver.forms = driver.forms, driver.forms.among(Space.trusted((*job.domain.states, *zeros)))
    try:
        successors = job.successors(list(zeros))
    except InputError as error:
        return [f"A start of weight zero may not work: {str(error).partition(', after these draws')[0]}."]
    finally:
        driver.forms = listed
    space = Space.trusted(zeros)
    # One more state stands for everywhere else.
    edges = [(k, space.find(y) % (len(zeros) + 1)) for k, x in enumerate(zeros) for y in successors[x]]
    tails, heads = np.array([*edges, (len(zeros), len(zeros))]).T
    structure = Structure([Matrix.from_entries(len(zeros) + 1, tails, heads, Vector(np.ones(len(tails))))])
    notes = bad_starts(space, structure, np.arange(len(zeros) + 1) == len(zeros))
    lost = next(((x, y) for x in zeros for y in successors[x] if y not in space and y not in support), None)
    if lost is not None and not job.domain.truncated and len(zeros) < _MOST:
        notes.append(
            f"From {brief(lost[0])}, which has weight zero, it can go to {brief(lost[1])}, which is not listed."
        )
    return notes
