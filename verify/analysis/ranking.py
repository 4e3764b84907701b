"""Several kernels for one target, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass

from chains.chain import Chain, factors_on, require_chain
from chains.errors import InputError
from chains.matrix import Matrix
from chains.numbers import scalars
from chains.numbers.scalars import Number
from chains.weights import Observable, Target, target_on
from verify.analysis.averages import asymptotic_variance
from verify.analysis.spectral import spectral_gap
from verify.checking import check


def peskun_dominates(first: Chain, second: Chain) -> bool:
    """Whether the first is at least as likely as the second to make every move."""
    theirs = first.derive(*factors_on(require_chain(first).space, require_chain(second), "second"))
    a, b = first.matrix.off_diagonal(), theirs.matrix.off_diagonal()
    slack = 1 - max(first.tolerance, second.tolerance) if "float" in (first.kind, second.kind) else 1
    excess = Matrix.sum([a, b.with_values(b.values * -slack)])
    return bool(excess.values.each(lambda value: value >= 0, bool).all())


def acceptance_rate(chain: Chain, target: Target) -> Number:
    """The chance that a step from the target moves. An accepted proposal to stay does not count."""
    law = target_on(require_chain(chain).space, target).normalised()
    return scalars.export((law * chain.matrix.off_diagonal().row_sums()).total())


@dataclass(frozen=True)
class KernelSummary:
    reversible: bool
    spectral_gap: Number
    asymptotic_variance: Number
    acceptance_rate: Number
    dominates: tuple[str, ...]  # the others that it is at or above in Peskun's order


class Ranking(dict[str, KernelSummary]):
    """A summary of each kernel, by name. It prints as a table."""

    HEADER = ("Kernel", "Reversible", "Gap", "Asymptotic variance", "Acceptance rate", "Peskun-dominates")

    def rows(self) -> list[list[str]]:
        return [
            [
                name,
                "yes" if k.reversible else "no",
                *(
                    f"{scalars.to_float(v):.4g}"
                    for v in (k.spectral_gap, k.asymptotic_variance, k.acceptance_rate)
                ),
                ", ".join(k.dominates) or "-",
            ]
            for name, k in self.items()
        ]

    def __repr__(self) -> str:
        from tabulate import tabulate

        return tabulate(self.rows(), self.HEADER, disable_numparse=True)


def compare_kernels(kernels: Mapping[str, Chain], target: Target, h: Observable) -> Ranking:
    """Gap, asymptotic variance of h, acceptance rate and Peskun's order, for kernels that keep the target."""
    ranking = Ranking()
    for name, chain in kernels.items():
        verdict = check(chain, target, ["invariant", "irreducible"])
        if not verdict.ok:
            raise InputError(f"kernels[{name!r}] does not sample the target:\n{verdict}")
        ranking[name] = KernelSummary(
            bool(verdict.checks["detailed_balance"].holds),
            spectral_gap(chain),
            asymptotic_variance(chain, h),
            acceptance_rate(chain, target),
            tuple(other for other in kernels if other != name and peskun_dominates(chain, kernels[other])),
        )
    return ranking
