"""`mcverify check`: give a verdict on the chain in a file."""

import argparse
import os

from chains import InputError, load, load_target
from reports.cli.common import (
    add_reading_arguments,
    add_verdict_arguments,
    chain_options,
    list_options,
    noting_tolerance,
    print_verdict,
)
from verify import check


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a transition matrix, or - for standard input")
    parser.add_argument("--target", metavar="FILE", help="rows of state,weight")
    parser.add_argument("--html", metavar="OUT", help="also write the full analysis as one page")
    add_verdict_arguments(parser)
    add_reading_arguments(parser)


def run(options: argparse.Namespace) -> int:
    if options.html and os.path.realpath(options.html) in map(
        os.path.realpath, filter(None, (options.file, options.target))
    ):
        raise InputError(f"--html would overwrite the input {options.html}")
    chain = load(options.file, **chain_options(options))
    target = None if options.target is None else load_target(options.target, chain, **list_options(options))
    verdict = noting_tolerance(check(chain, target, options.require, tolerance=options.tolerance), options)
    if options.html:
        from reports.analysis import write_analysis

        write_analysis(chain, target, verdict, os.path.basename(options.file), options.html)
    return print_verdict(verdict, options.json)
