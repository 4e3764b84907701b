"""From the options of `mcverify guard` to its verdict."""

import argparse
import sys

from chains import Chain, InputError, TraceError, load, load_target, save, trace
from chains.chain import require_chain
from chains.files.names import match_names, parse_state
from chains.files.recordings import load_steps
from chains.space import Space
from chains.stochastic import TOLERANCE
from chains.weights import read_target
from reports.cli.common import chain_options, given, list_options, print_notes
from reports.cli.user_code import import_name, import_value, names_code
from verify import Program, Verdict, check, guard, guard_recorded
from verify.guarding.baseline import unchanged
from verify.guarding.guard import no_matrix


def judge(options: argparse.Namespace) -> Verdict:
    if (options.start is not None or options.save_baseline) and (
        not options.step or options.method == "statistical"
    ):
        raise InputError("--start and --save-baseline need a FILE.py:step to trace")
    if options.start is not None:
        return _discovered(options)
    source = options.target
    weights = import_value(source) if names_code(source) else load_target(source, **list_options(options))
    print_notes(getattr(weights, "notes", ()))
    target = read_target(weights)
    common = given(options, "require", "false_alarm", "resolution")
    common["reference"] = _reference(options, target.space)
    if recorded := options.trajectory or options.pairs:
        layout = list_options(options) | given(options, "separator", "sheet")
        steps, notes = load_steps(recorded, target.space, pairs=bool(options.pairs), **layout)
        print_notes(notes)
        return guard_recorded(target, pairs=steps, **common)
    common["tolerance"] = getattr(weights, "tolerance", TOLERANCE)
    sampler = import_name(options.step) if options.step else Program(options.program, timeout=options.timeout)
    common |= given(options, "tolerance", "max_paths", "steps", "seed", "jobs")
    verdict = guard(
        sampler, target, options.rng, method="trace" if options.save_baseline else options.method, **common
    )
    if options.save_baseline:
        _save(options, verdict)
    return verdict


def _discovered(options: argparse.Namespace) -> Verdict:
    start = parse_state(options.start)
    try:
        chain = trace(
            import_name(options.step),
            rng=options.rng,
            start=start,
            **given(options, "tolerance", "max_paths"),
        )
    except TraceError as error:
        return no_matrix(error, Space([start]))
    verdict = check(chain, require=options.require)
    if (reference := _reference(options, chain.space)) is not None:
        verdict = verdict.with_check("reference", unchanged(reference, chain))
    if options.save_baseline:
        _save(options, verdict)
    return verdict


def _save(options: argparse.Namespace, verdict: Verdict) -> None:
    if verdict.ok and verdict.chain is not None:
        save(verdict.chain, options.save_baseline, "json")
    print(
        f"{'Saved' if verdict.ok else 'Not a pass, so did not save'} {options.save_baseline}", file=sys.stderr
    )


def _reference(options: argparse.Namespace, space: Space) -> Chain | None:
    if (source := options.reference) is None:
        return None
    if names_code(source):
        return require_chain(import_value(source), source)
    chain = load(source, **chain_options(options))
    print_notes(chain.notes)
    names = match_names(chain.states, space, source, strict=False)
    return chain.derive(*chain.factors, space=Space(names, source))
