"""`mcverify exercises`: write broken or unfinished samplers, each with a test that grades it."""

import argparse
import os
import re
from pathlib import Path

from chains import InputError
from chains.files.atomic import write_atomically

FOLDER = Path(__file__).parent.parent / "exercises"
# In a solved exercise, this comment holds what the student is given in place of the line's code.
_GIVEN = re.compile(r"^( *)\S.*  # given: (.*)$", re.M)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write them; no file is overwritten")


def solutions() -> dict[str, str]:
    return {f"test_{path.stem}.py": path.read_text("utf-8") for path in sorted(FOLDER.glob("*.txt"))}


def run(options: argparse.Namespace) -> int:
    for name, solution in solutions().items():
        if os.path.lexists(path := Path(options.folder, name)):
            print(f"Kept {path}")
        elif os.path.isfile(options.folder):
            raise InputError(f"{options.folder} is a file; name a folder")
        else:
            write_atomically(path, _GIVEN.sub(r"\1\2", solution))
            print(f"Wrote {path}")
    print(f"Grade them with: pytest {options.folder}   (after pip install pytest, if need be)")
    return 0
