"""What the commands share."""

import argparse
import json
import sys
from collections.abc import Iterable
from typing import Any

from verify import Verdict
from verify.display import verdict_text
from verify.verdict import CHECKS

PASS, FAIL, BAD_INPUT, UNDECIDED, INTERRUPTED = 0, 1, 2, 3, 130
STATUS = {"pass": PASS, "fail": FAIL, "undecided": UNDECIDED}


def progress_bar(items: Iterable[Any], label: str, total: int | None) -> Iterable[Any]:
    """A bar on a terminal, for work that lasts."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, label, total, leave=False, delay=0.5)


def add_require_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--require",
        action="extend",
        type=lambda names: names.split(","),
        metavar="NAME",
        help=f"a check that must hold too: {', '.join(CHECKS)}. Naming invariant makes your list the whole list",
    )


def add_verdict_arguments(parser: argparse.ArgumentParser) -> None:
    add_require_argument(parser)
    parser.add_argument("--tolerance", type=float, help="relative error allowed in floats (default 1e-9)")
    add_json_argument(parser)


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_jobs_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="workers; -1 for all cores (default 1)"
    )


def print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def print_verdict(verdict: Verdict, as_json: bool) -> int:
    """Print the verdict, its notes apart, and give the exit status."""
    if as_json:
        print_json(verdict.to_dict())
    else:
        print(verdict_text(verdict, notes=False))
    for note in verdict.notes:
        print(f"note: {note}", file=sys.stderr)
    return STATUS[verdict.status]


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that were set, so that the library's defaults apply to the rest."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}
