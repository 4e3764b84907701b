"""Slice sampling and importance resampling."""

from reports import Page, case


@case("The slice sampler")
def slice_sampling(page: Page) -> None:
    """Draw a level uniformly below f(x), then a state uniformly among those that reach it. Nothing is
    rejected and nothing is tuned. Integrating the level out gives a finite kernel."""
    from chains import simulate, slice_sampler, slice_step
    from verify import check, compare

    f = {0: 1, 1: 2, 2: 3}
    chain = slice_sampler(f)
    page.given({"Weights f": f})
    page.matrix(chain)
    page.value("Last row", chain.row(2), ["1/9", "5/18", "11/18"])
    page.verdict(check(chain, f, require="detailed_balance"))
    page.comparison(compare(chain, simulate(slice_step(f), 0, 50_000, seed=page.seed)))


@case("Slicing a wavy density", formula=r"f(x) \propto (1 + \sin^2 3x)(1 + \cos^4 5x)\, e^{-x^2/2}")
def wavy_density(page: Page) -> None:
    """Each of the three factors gets a level of its own. A lattice version, with the factors rounded to
    fractions, is verified exactly. The sampler on the line is checked statistically against quadrature."""
    import math

    from chains import models, simulate, simulate_averages, slice_sampler, slice_step
    from verify import check, check_mean, compare

    model = models.WavyNormal()
    factors = model.lattice(spacing=0.25, reach=10)
    chain, chance = slice_sampler(factors), model.mass(-0.5, 0.5) / model.mass()
    runs = simulate_averages(model.step, 0, lambda x: abs(x) < 0.5, 800, burn_in=50, seed=page.seed)
    page.given(
        {"Lattice": "21 points from -2.5 to 2.5", "Each run on the line": "800 steps, the first 50 dropped"}
    )
    page.verdict(
        check(chain, {k: math.prod(p[k] for p in factors) for k in chain.states}), name="On a lattice"
    )
    page.comparison(compare(chain, simulate(slice_step(factors), 0, 50_000, seed=page.seed)))
    page.value("Normaliser", model.mass(), 5.16982, within=1e-5)
    page.value("Pr(|x| < 1/2)", chance, 0.332748, within=1e-6)
    page.verdict(check_mean(runs, chance), name="On the line")


@case("Sampling importance resampling")
def resampling(page: Page) -> None:
    """Take m states whose limit distribution is g, and pick one of them with weight f/g. For finite m the pick
    is biased towards g. Here g is uniform and f = (1/4, 3/4). The states may be independent draws, or come from
    a chain."""
    from chains import Chain, importance_resampling
    from verify import compare

    f, g = {0: 1, 1: 3}, {0: 1, 1: 1}
    sticky = Chain.from_matrix([["3/4", "1/4"], ["1/4", "3/4"]])
    from_chain = importance_resampling(f, g, 6, chain=sticky, start=0)
    page.given({"Weights of f": f, "Weights of g": g, "The chain": sticky})
    page.value(
        "Probability of the second state, by m",
        {m: importance_resampling(f, g, m).law[1] for m in (1, 2, 3)},
        ["1/2", "5/8", "47/70"],
    )
    page.value("From 6 steps of a chain", from_chain.law)
    page.comparison(compare(from_chain.chain, from_chain.sample(30_000, seed=page.seed)))
