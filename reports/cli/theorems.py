"""`mcverify theorems`: list the theorems and false claims, and check them on instances."""

import argparse
from typing import Any

from chains import InputError, load, load_target
from reports.cli.common import (
    FAIL,
    PASS,
    add_json_argument,
    add_reading_arguments,
    chain_options,
    list_options,
    print_json,
    print_notes,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="show these in full (default: all, in brief)"
    )
    parser.add_argument("--list", action="store_true", help="list them, and check none")
    parser.add_argument(
        "--chain", metavar="FILE", help="check on your own chain, in place of the worked instances"
    )
    parser.add_argument("--target", metavar="FILE", help="check on your own target")
    add_json_argument(parser)
    add_reading_arguments(parser)


def _own_instance(options: argparse.Namespace) -> dict[str, Any]:
    own: dict[str, Any] = (
        {} if options.chain is None else {"chain": load(options.chain, **chain_options(options))}
    )
    if options.target is not None:
        own["target"] = load_target(options.target, own.get("chain"), **list_options(options))
    print_notes(note for part in own.values() for note in part.notes)
    return own


def run(options: argparse.Namespace) -> int:
    from tabulate import tabulate

    from reports.statements import STATEMENTS
    from verify.results.verdict import SCHEMA
    from verify.theorems.statement import Example

    own = _own_instance(options)
    for name in options.names:
        if name not in STATEMENTS:
            raise InputError(f"no statement is named {name!r}; choose from {', '.join(STATEMENTS)}")
        if own and set(own) != set(STATEMENTS[name].parameters):
            raise InputError(
                f"{name} takes ({', '.join(STATEMENTS[name].parameters)}); call its check from Python"
            )
    names = options.names or [
        name for name, s in STATEMENTS.items() if not own or set(own) == set(s.parameters)
    ]
    records, rows, ok = [], [], True
    for statement in map(STATEMENTS.__getitem__, names):
        examples = [] if options.list else [Example("Your instance", own)] if own else statement.examples
        findings = [(example, statement.check(**example.arguments)) for example in examples]
        met = all(
            bool(statement.truth) or not f.refutes if own else statement.as_expected(e, f)
            for e, f in findings
        )
        ok &= met
        kind = "false claim" if statement.truth else "theorem"
        outcomes = ", ".join(
            dict.fromkeys(f.outcome.partition(" that ")[0].replace("the hyp", "a hyp") for _, f in findings)
        )
        rows.append(
            [statement.name, kind, statement.title if options.list else outcomes if met else "UNEXPECTED"]
        )
        instances = [{"title": example.title, **finding.to_dict()} for example, finding in findings]
        records.append(
            {"name": statement.name, "kind": kind, "statement": statement.statement, "instances": instances}
        )
        if options.names and not options.json:
            print(
                statement, *(f"\n{example.title}: {finding}" for example, finding in findings), "", sep="\n"
            )
    if options.json:
        print_json({"schema": SCHEMA, "ok": ok, "statements": records})
    elif not options.names:
        print(tabulate(rows, ["Name", "Kind", "Title" if options.list else "On the instances checked"]))
    return PASS if ok else FAIL
