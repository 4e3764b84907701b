"""Every Python example in the manual runs, and prints what the manual says."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import chains
import reports
import verify
from reports import figures
from reports.cli import COMMANDS, main
from verify import strategies, testing

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```$", re.S | re.M)


def matches(shown, printed):
    """`...` in the manual stands for any text."""
    pattern = ".*".join(re.escape(part) for part in shown.strip().split("..."))
    return re.fullmatch(pattern, printed.strip(), re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples(page, cli, capsys, tmp_path):
    """A block with a name is saved as that file. A `text` block holds the output of the block before it."""
    namespace, printed = {"__name__": "example"}, ""
    for language, name, body in BLOCK.findall(page.read_text("utf-8")):
        if name:
            (tmp_path / name).write_text(body, "utf-8")
        if language == "python":
            before = dict(namespace)
            exec(compile(body, str(tmp_path / name) if name else "<example>", "exec"), namespace)
            for key, value in list(namespace.items()):
                if key.startswith("test_") and before.get(key) is not value:
                    value()
            printed = capsys.readouterr().out
        elif language == "console":
            for line in body.splitlines():
                command, _, remark = line.removeprefix("$ mcverify ").partition("#")
                status, printed, errors = cli(*command.split())
                assert status == int(remark.split()[-1] if "exits" in remark else 0), errors
        elif language == "text" and not name:
            assert matches(body, printed), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "module",
    [chains, chains.models, chains.direct, chains.schedules, verify, testing, strategies, reports, figures],
    ids=lambda m: m.__name__,
)
def test_every_public_name_is_in_the_manual(module):
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in module.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []
    assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_in_the_manual(command, capsys):
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"\[(--[a-z-]+)", capsys.readouterr().out))
    assert flags and [flag for flag in flags if flag not in manual] == []


PUBLIC = {
    name: getattr(holder, name)
    for holder in (chains, verify, testing, chains.Chain)
    for name in getattr(holder, "__all__", ["from_matrix", "from_rows"])
}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]


@pytest.mark.parametrize("name", [*FUNCTIONS, "Density", "Program"])
def test_docstring_examples_need_only_their_own_name(name):
    runner, names = doctest.DocTestRunner(), {name: PUBLIC[name]}
    if name.startswith("from_"):
        names = {"Chain": chains.Chain}
    runner.run(doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0))
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstrings_give_each_argument_and_the_result(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    headings = re.findall(r"^\w[\w, ]*$", text.partition("Parameters\n")[2].partition("\n\n")[0], re.M)
    assert sorted(", ".join(headings).split(", ")) == sorted(signature.parameters)
    assert ("Returns\n" in text) is (signature.return_annotation not in (None, "None"))


@pytest.mark.parametrize(
    ("options", "function"), [(testing.GuardOptions, verify.guard), (testing.SearchOptions, verify.search)]
)
def test_the_options_shown_to_an_editor_are_the_real_ones(options, function):
    parameters = inspect.signature(function).parameters.values()
    assert list(options.__annotations__) == [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
