"""`mcverify report`: run the laboratory, and write index.html, report.md and report.json."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from chains.errors import whole_number
from chains.progress import watching
from reports.cli.common import FAIL, PASS, add_jobs_argument
from reports.cli.running import progress_bar
from reports.cli.user_code import import_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("mcverify-report"), metavar="DIR", help="default %(default)s"
    )
    parser.add_argument("--seed", type=int, default=0, help="seed of the simulations (default 0)")
    parser.add_argument("--only", action="append", metavar="NAME", help="run just this case or chapter")
    parser.add_argument("--cases", action="append", metavar="FILE.py", help="add the cases in this file")
    parser.add_argument("--list", action="store_true", help="list the cases, and run none")
    add_jobs_argument(parser)


def _log_lines(items: Iterable[Any], label: str, total: int | None) -> Iterable[Any]:
    """Progress for a log, where a bar would be noise."""

    def logged(count: int) -> Iterator[Any]:
        for done, item in enumerate(items, 1):
            yield item
            if done % 10 == 0 or done == count:
                print(f"{label}: {done}/{count}", file=sys.stderr)

    return logged(total) if total and label == "Running cases" else items


def run(options: argparse.Namespace) -> int:
    from tabulate import tabulate

    from reports import laboratory, writing

    seed = whole_number(options.seed, "--seed")
    cases = laboratory.built_in_cases()
    for file in options.cases or ():
        cases = laboratory.with_own_cases(cases, vars(import_file(file)), file)
    cases = laboratory.select(cases, options.only) if options.only else cases
    if options.list:
        print(
            tabulate(
                [[c.name, laboratory.slug(c.chapter), c.title] for c in cases], ["Case", "Chapter", "Title"]
            )
        )
        return PASS
    with watching(progress_bar if sys.stderr.isatty() else _log_lines):
        report = laboratory.run(cases, seed, options.jobs)
    print(writing.summary_table(report), writing.summary_line(report), sep="\n\n")
    writing.write_report(report, options.out)
    print(f"Wrote {options.out / 'index.html'}, report.md and report.json", file=sys.stderr)
    return PASS if report["ok"] else FAIL
