"""`mcverify check`: give a verdict on the chain in a file."""

import argparse

from chains import load, load_target
from reports.cli.common import add_verdict_arguments, print_verdict
from verify import check


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a transition matrix")
    parser.add_argument("--target", metavar="FILE", help="rows of state,weight")
    add_verdict_arguments(parser)


def run(options: argparse.Namespace) -> int:
    chain = load(options.file)
    target = None if options.target is None else load_target(options.target, chain)
    return print_verdict(check(chain, target, options.require, tolerance=options.tolerance), options.json)
