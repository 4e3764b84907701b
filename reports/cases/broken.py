"""Samplers broken on purpose. The checks must catch them."""

from reports import Page, case


@case("The ratio upside down")
def inverted_ratio(page: Page) -> None:
    """Accepting with min(1, b(x)/b(y)) gives a chain that runs smoothly and samples 1/b."""
    from chains import independent, metropolis_hastings
    from verify import check, stationary

    b = {0: 1, 1: 2, 2: 3}
    chain = metropolis_hastings(b, independent(dict.fromkeys(b, 1)), acceptance=lambda r: min(1, 1 / r))
    page.matrix(chain)
    page.verdict(check(chain, b), fails="invariant")
    page.value("The law sampled", stationary(chain), ["6/11", "3/11", "2/11"])


@case("A simulator at the wrong temperature")
def wrong_temperature(page: Page) -> None:
    """The comparison with simulation can fail too. Here the code divides by λ where it should multiply."""
    from chains import annealing, annealing_step, simulate
    from verify import compare

    values, neighbours = {0: 2, 1: 0, 2: 3}, {0: [1], 1: [0, 2], 2: [1]}
    path = simulate(annealing_step(values, neighbours, 1 / 0.5), 0, 200_000, seed=page.seed)
    page.comparison(compare(annealing(values, neighbours, 0.5), path), fails=["transitions", "occupation"])
