"""Adding to a witness the draws and source lines that make the offending transition."""

from dataclasses import replace

import numpy as np

from chains.errors import brief
from chains.space import State
from chains.tracing.traced import TracedChain, draws_text
from verify.checks.subject import Subject
from verify.results.answers import Check


def with_draws(
    chain: TracedChain, subject: Subject, checks: dict[str, Check], required: tuple[str, ...]
) -> dict[str, Check]:
    """Every witness gets its draws. Only the first required one prints them."""
    explained, printed = dict(checks), False
    for name, check in checks.items():
        if check.witness is None:
            continue
        x, y = _offender(chain, subject, name, check)
        draws, back = chain.draws(x, y), chain.draws(y, x)
        reason = check.reason
        if name in required and not printed and draws is not None:
            printed = True
            reason += f"\nThe move {brief(x)} → {brief(y)} comes from:\n{draws_text(draws)}"
            if name in ("invariant", "detailed_balance"):
                reason += "\nThe move back " + (
                    "never happens." if back is None else f"comes from:\n{draws_text(back)}"
                )
        witness = {**check.witness, "transition": (x, y), "draws": draws, "reverse_draws": back}
        explained[name] = replace(check, reason=reason, witness=witness)
    return explained


def _offender(chain: TracedChain, subject: Subject, name: str, check: Check) -> tuple[State, State]:
    witness = check.witness or {}
    if name == "invariant":
        assert subject.target is not None
        y, law, matrix = (
            chain.space.index(witness["state"]),
            subject.target.normalised().floats(),
            chain.to_scipy(),
        )
        excess = law * matrix[:, [y]].toarray().ravel() - law[y] * matrix[[y]].toarray().ravel()
        excess[y] = -np.inf
        return chain.space[int(excess.argmax())], witness["state"]
    if name == "detailed_balance":
        x, y = witness.get("pair") or witness["cycle"][:2]
        return (x, y) if chain[x, y] != 0 else (y, x)
    x = witness["from"] if name == "irreducible" else witness["cyclic_classes"][0][0]
    row = chain.row(x)
    return x, max(row, key=row.__getitem__)
