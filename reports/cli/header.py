"""`mcverify header`: write mcverify.h, with which a C or C++ sampler gets a transition matrix."""

import argparse
import sys

from chains.files.atomic import write_atomically
from chains.tracing.driving.program import CLIENTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "out",
        nargs="?",
        default="mcverify.h",
        metavar="OUT",
        help="default mcverify.h; - for standard output",
    )


def run(options: argparse.Namespace) -> int:
    text = (CLIENTS / "mcverify.h").read_text("utf-8")
    if options.out == "-":
        sys.stdout.write(text)
    else:
        write_atomically(options.out, text)
    return 0
