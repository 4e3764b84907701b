"""The summary that opens a report, and its chapters."""

from collections import Counter
from typing import Any

from reports.cases import CHAPTERS
from reports.laboratory import Report, slug
from verify.results.wording import counted

_MEANINGS = {
    "exact": "Decided in fractions or exact exponentials. Nothing was rounded.",
    "float": "Right to a stated tolerance.",
    "none": "No matrix describes the code, and the verdict says why.",
    "statistical": "A simulation agrees. False-alarm rate over the whole report: {false_alarm:.1e}.",
    "instances": "A statement was checked on a worked instance, which is no proof of the general case.",
    "fuzzing": "No counterexample among the inputs tried, {fuzzed:,} in all.",
}


def outcome(case: dict[str, Any]) -> str:
    if not case["as_expected"]:
        return "UNEXPECTED"
    return "fails on purpose" if case["fails_on_purpose"] else "holds" if case["checks"] else "shown"


def overview(report: Report) -> dict[str, Any]:
    cases = report["cases"]
    blocks = [block for case in cases for block in case["blocks"]]
    counts = Counter(block["method"] for block in blocks if "method" in block)
    facts = {"false_alarm": report["false_alarm"], "fuzzed": sum(block.get("fuzzed", 0) for block in blocks)}
    on_purpose = sum(case["fails_on_purpose"] and case["as_expected"] for case in cases)
    return {
        "unexpected": [case for case in cases if not case["as_expected"]],
        "headline": f"{counted(len(cases), 'case')} ran, with {counted(sum(c['checks'] for c in cases), 'check')}.",
        "methods": [
            (name, counts[name], text.format(**facts)) for name, text in _MEANINGS.items() if counts[name]
        ],
        "on_purpose": f"Marked ✗ are the {counted(on_purpose, 'case')} in which something fails on purpose: a broken "
        "sampler, a false claim, or a chain that lacks a property. Each was caught, with its evidence."
        if on_purpose
        else "",
    }


def chapters(report: Report) -> list[dict[str, Any]]:
    grouped: dict[str, list[dict[str, Any]]] = {}
    for case in report["cases"]:
        grouped.setdefault(case["chapter"], []).append(case)
    return [
        {
            "title": title,
            "slug": slug(title),
            "introduction": CHAPTERS[title].introduction if title in CHAPTERS else "",
            "tally": counted(len(cases), "case"),
            "cases": cases,
        }
        for title, cases in grouped.items()
    ]
