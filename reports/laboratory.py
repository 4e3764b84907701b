"""Running cases and collecting their results."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from typing import Any

from chains.errors import InputError
from chains.progress import track
from reports.casebook import Case
from reports.cases import CHAPTERS
from reports.page import Page

SCHEMA = 1
Report = dict[str, Any]


def version() -> str:
    try:
        return metadata.version("mcverify")
    except metadata.PackageNotFoundError:
        return "uninstalled"


def cases_in(namespace: dict[str, Any], chapter: str) -> list[Case]:
    return [replace(c, chapter=c.chapter or chapter) for c in namespace.values() if isinstance(c, Case)]


def built_in_cases() -> list[Case]:
    return [
        case
        for chapter, modules in CHAPTERS.items()
        for module in modules
        for case in cases_in(vars(importlib.import_module(f"reports.cases.{module}")), chapter)
    ]


def run_case(case: Case, seed: int) -> dict[str, Any]:
    page = Page(seed)
    try:
        case.body(page)
    except Exception as error:  # one broken case must not cost the rest of the report
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        page.blocks.append({"kind": "error", "text": cause, "as_expected": False})
    judged = [block for block in page.blocks if "as_expected" in block]
    verdicts = [block["verdict"] for block in judged if "verdict" in block]
    return {
        "name": case.name,
        "title": case.title,
        "chapter": case.chapter,
        "statement": case.statement,
        "formula": case.formula,
        "code": case.code(seed),
        "methods": sorted({verdict["arithmetic"] for verdict in verdicts}),
        "checks": len(judged),
        "fails_on_purpose": any(block.get("expected_to_fail") for block in judged),
        "as_expected": all(block["as_expected"] for block in judged),
        "false_alarm": sum(verdict["method"].get("false_alarm", 0) for verdict in verdicts),
        "blocks": page.blocks,
    }


def run(cases: Sequence[Case], seed: int) -> Report:
    results = [run_case(case, seed) for case in track(cases, "Running cases", len(cases))]
    return {
        "schema": SCHEMA,
        "version": version(),
        "seed": seed,
        "ok": all(result["as_expected"] for result in results),
        # By the union bound: the chance that any statistical test of a correct sampler fails.
        "false_alarm": float(f"{sum(result['false_alarm'] for result in results):.3g}"),
        "cases": results,
    }
