"""The proofs, the typesetting and the exercises."""

import re
import runpy
from pathlib import Path

import pytest

from reports import laboratory, writing
from reports.cli import exercises
from reports.proofs import PROOFS
from reports.proofs.fallacies import FALLACIES
from reports.proofs.proof import Identity
from reports.typesetting import with_scripts
from verify import theorems


@pytest.mark.parametrize("theorem", theorems.THEOREMS, ids=lambda theorem: theorem.name)
def test_each_proof_uses_each_hypothesis_and_its_numbers_agree(theorem):
    proof = PROOFS[theorem.name]
    assert set(re.findall(r"\[(\d)\]", "".join(proof.steps))) == {
        str(k + 1) for k in range(len(theorem.hypotheses))
    }
    assert proof.numbers(**theorem.examples[0].arguments).holds


def test_a_wrong_identity_is_seen():
    assert not Identity(("a", 1), "=", ("b", 2)).holds and not Identity(("a", 3), r"\le", ("b", 2)).holds
    wrong = theorems.balance_gives_invariance.examples[1].arguments
    assert not PROOFS["balance-gives-invariance"].numbers(**wrong).holds


def test_each_false_claim_says_where_its_argument_breaks():
    assert set(FALLACIES) == {claim.name for claim in theorems.FALSE_CLAIMS}


def test_subscripts_and_powers_in_prose_only():
    page = '<p title="a_b">P_j, e^(3λ), 0.83^m, max_paths</p><pre>x_j</pre>'
    assert (
        with_scripts(page, True)
        == '<p title="a_b">P<sub>j</sub>, e<sup>3λ</sup>, 0.83<sup>m</sup>, max_paths</p><pre>x_j</pre>'
    )
    assert with_scripts(page, False) == page


def test_inputs_come_before_results(tmp_path):
    report = laboratory.run(laboratory.select(laboratory.built_in_cases(), ["hastings-metropolis"])[:1], 0)
    writing.write_report(report, tmp_path)
    for name in "index.html", "report.md":
        text = (tmp_path / name).read_text("utf-8")
        assert (
            text.index("q: from")
            < text.index("The acceptance probability")
            < text.index("The transition matrix P")
        )


@pytest.mark.parametrize("name", exercises.solutions())
def test_each_exercise_fails_as_given_and_passes_when_solved(name, cli):
    path = Path("work", name)
    assert cli("exercises", "work")[0] == 0 and "given:" not in path.read_text("utf-8")
    with pytest.raises(AssertionError, match="FAIL"):
        runpy.run_path(str(path))["test_sampler"]()
    path.write_text(solution := exercises.solutions()[name], "utf-8")
    assert f"Kept {path}" in cli("exercises", "work")[1] and path.read_text("utf-8") == solution
    runpy.run_path(str(path))["test_sampler"]()


def test_exercises_need_a_folder(cli):
    Path("file").write_text("mine")
    assert cli("exercises", "file")[0] == 2 and Path("file").read_text() == "mine"
