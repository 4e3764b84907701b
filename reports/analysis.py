"""The analysis of a user's chain, as one page."""

from chains import Chain
from chains.files.atomic import FilePath, write_atomically
from reports import writing
from reports.page import Page
from verify import Verdict


def write_analysis(chain: Chain, verdict: Verdict, title: str, path: FilePath) -> None:
    page = Page(seed=0)
    page.verdict(verdict)
    page.matrix(chain)
    case = {"title": title, "statement": "", "code": "", "blocks": page.blocks, "as_expected": True}
    chapters = {title: [case | {"fails_on_purpose": False, "checks": 0}]}
    write_atomically(path, writing.render("index.html", summary="", chapters=chapters))
