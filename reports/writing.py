"""A report as a summary table, JSON, Markdown and HTML."""

import base64
import json
import re
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from tabulate import tabulate

from chains.files.atomic import write_atomically
from reports.laboratory import Report
from reports.overview import chapters, outcome, overview
from reports.tables import folded
from reports.typesetting import mathml, with_mathematics, with_scripts


def summary_table(report: Report) -> str:
    rows = [
        [c["name"], c["chapter"], ", ".join(c["methods"]), c["checks"], outcome(c)] for c in report["cases"]
    ]
    return tabulate(rows, ["Case", "Chapter", "Method", "Checks", "Outcome"])


def summary_line(report: Report) -> str:
    cases = report["cases"]
    unexpected = [case["name"] for case in cases if not case["as_expected"]]
    on_purpose = sum(case["fails_on_purpose"] and case["as_expected"] for case in cases)
    return (
        f"Cases: {len(cases)}. Failing on purpose: {on_purpose}. Unexpected: {', '.join(unexpected) or 'none'}. "
        f"False-alarm rate over the whole report: at most {report['false_alarm']:.2g}."
    )


def markdown_text(text: object) -> str:
    """Text that Markdown shows as it is."""
    escaped = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", str(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\n", " ")


def markdown_with_mathematics(text: str) -> str:
    return "".join(f"${part}$" if k % 2 else markdown_text(part) for k, part in enumerate(text.split("$")))


def render(template: str, **values: Any) -> str:
    markdown = template.endswith(".md")
    environment = Environment(
        loader=PackageLoader("reports"),
        autoescape=not markdown,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["md"] = markdown_text
    environment.globals["folded"] = folded
    environment.filters["outcome"] = outcome
    environment.filters["mathml"] = mathml
    environment.filters["mathematics"] = markdown_with_mathematics if markdown else with_mathematics
    environment.filters["scripts"] = with_scripts
    environment.filters["mark"] = lambda answer: {"y": "✓", "n": "✗"}.get(answer[0].lower(), "?")
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False}
    environment.filters["data_url"] = lambda svg: (
        f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    )
    return environment.get_template(template).render(values)


def write_report(report: Report, folder: Path) -> None:
    files: dict[str, str] = {}
    for case in report["cases"]:
        for number, block in enumerate((b for b in case["blocks"] if "svg" in b), 1):
            block["file"] = f"figures/{case['name']}-{number}.svg"
            files[block["file"]] = block["svg"]
    for name in ("index.html", "report.md"):
        files[name] = render(name, report=report, chapters=chapters(report), overview=overview(report))
    lean = [
        case | {"blocks": [{k: v for k, v in block.items() if k != "svg"} for block in case["blocks"]]}
        for case in report["cases"]
    ]
    files["report.json"] = json.dumps(report | {"cases": lean}, ensure_ascii=False, allow_nan=False) + "\n"
    for name, content in files.items():
        write_atomically(folder / name, content)
