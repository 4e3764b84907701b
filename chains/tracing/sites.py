"""Places in the user's source."""

import linecache
import os
import random
import re
import sys
import sysconfig
from functools import cache
from types import FrameType, TracebackType
from typing import TypeAlias

import numpy as np

Site: TypeAlias = tuple[str, int]
_MACHINERY = (
    os.path.dirname(__file__) + os.sep,
    os.path.dirname(np.__file__) + os.sep,
    random.__file__,
    "<frozen",
)
_STANDARD = sysconfig.get_path("stdlib")


@cache
def _is_machinery(filename: str) -> bool:
    return filename.startswith(_MACHINERY) or (filename.startswith(_STANDARD) and not is_installed(filename))


def is_installed(filename: str) -> bool:
    return "site-packages" in filename or "dist-packages" in filename


def caller() -> Site:
    """The nearest line on the stack that is not ours, NumPy's or Python's."""
    frame: FrameType = sys._getframe(2)
    while frame.f_back is not None and _is_machinery(frame.f_code.co_filename):
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno


def origin(error: BaseException) -> Site | None:
    """The user's line nearest to where the error was raised."""
    site = None
    entry: TracebackType | None = error.__traceback__
    while entry is not None:
        if not _is_machinery(entry.tb_frame.f_code.co_filename):
            site = entry.tb_frame.f_code.co_filename, entry.tb_lineno
        entry = entry.tb_next
    return site


def source(site: Site) -> str:
    return linecache.getline(*site).strip()


def located(site: Site | None) -> str:
    """The end of a sentence that says where."""
    if site is None:
        return ""
    code = source(site)
    return f" at {os.path.basename(site[0])}:{site[1]}" + (f" (`{code}`)" if code else "")


def describe_crash(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}".replace("TracedGenerator", "Generator").replace(
        "TracedRandom", "Random"
    )
    hint = ""
    if "'tuple' object" in text:
        hint = " (states arrive as tuples; begin with list(state) or np.array(state))"
    elif re.search("(Generator|Random)' object has no attribute", text):
        hint = " (rng='numpy' passes a NumPy Generator, and rng='random' a random.Random)"
    return f"{text}{located(origin(error))}{hint}"
