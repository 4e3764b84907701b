"""`mcverify convert`: write a chain in another format."""

import argparse
import sys

from chains import load, save
from chains.files.writing import WRITERS, format_for, to_text
from reports.cli.common import PASS, add_reading_arguments, chain_options, print_notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a chain, or - for standard input")
    parser.add_argument("out", metavar="OUT", help="the file to write, or - for standard output")
    parser.add_argument("--to", choices=WRITERS, help="the format (default: by OUT's suffix)")
    add_reading_arguments(parser)


def run(options: argparse.Namespace) -> int:
    kind = format_for(options.out, options.to)
    chain = load(options.file, **chain_options(options))
    if options.out == "-":
        sys.stdout.write(to_text(chain, kind))
    else:
        save(chain, options.out, kind)
    print_notes(
        [
            *chain.notes,
            *["Matrix Market holds floats, so exact entries were rounded."]
            * (kind == "mtx" and chain.kind != "float"),
        ]
    )
    return PASS
