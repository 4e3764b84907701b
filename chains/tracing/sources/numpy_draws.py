"""NumPy's drawing methods in terms of the dice.

The real method has already accepted the arguments. Each translation gets its result, `real`, and gives one of the
same type and shape.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from chains.tracing.choosing.dice import Dice
from chains.tracing.choosing.lazy import Drawn
from chains.tracing.choosing.precision import is_single
from chains.tracing.sources import draws
from chains.tracing.sources.draws import CannotFollow

Translation = Callable[..., Any]


def _like(real: Any, values: list[Any]) -> Any:
    if not isinstance(real, np.ndarray):
        return values[0] if isinstance(values[0], Drawn) else type(real)(values[0])
    lazy = real.dtype.kind == "f" and any(isinstance(value, Drawn) for value in values)
    return np.fromiter(values, object if lazy else real.dtype, len(values)).reshape(real.shape)


def _each(dice: Dice, real: Any, draw: Callable[..., Any], *parameters: Any) -> Any:
    """One draw for each entry of the real result, with the parameters broadcast to it."""
    if not isinstance(real, np.ndarray):
        return _like(real, [draw(*(p[()] if isinstance(p, np.ndarray) else p for p in parameters))])
    columns = [np.broadcast_to(p, real.shape).flat for p in parameters]
    return _like(real, [_as_numpy(draw(*(column[k] for column in columns))) for k in range(real.size)])


def _as_numpy(value: Any) -> Any:
    return value.as_numpy() if isinstance(value, Drawn) else value


def _standard(draw: Callable[[Dice], Any]) -> Translation:
    def translation(
        dice: Dice, real: Any, size: Any = None, dtype: Any = float, *_: Any, **options: Any
    ) -> Any:
        if options.get("out") is not None:
            dice.needs_floats("unsupported use of a draw: writing it to `out`")
            real[...] = _each(dice, real, lambda: draw(dice))
            return real
        dice.single |= np.dtype(dtype) == np.float32
        return _each(dice, real, lambda: draw(dice))

    return translation


def _entrywise(draw: Callable[..., Any], **defaults: Any) -> Translation:
    """A method with these parameters and then `size`, of which `draw(dice, *parameters)` is one draw."""

    def translation(dice: Dice, real: Any, *arguments: Any, size: Any = None, **options: Any) -> Any:
        if options.get("out") is not None:
            raise CannotFollow("a draw into `out`")
        given = [
            *arguments[: len(defaults)],
            *(options.get(*pair) for pair in [*defaults.items()][len(arguments) :]),
        ]
        return _each(dice, real, lambda *parameters: draw(dice, *parameters), *given)

    translation.size_at = len(defaults)  # type: ignore[attr-defined]
    return translation


def _integers(
    dice: Dice,
    real: Any,
    low: Any,
    high: Any = None,
    size: Any = None,
    dtype: Any = None,
    endpoint: bool = False,
) -> Any:
    def draw(first: Any, last: Any) -> int:
        outcomes = range(int(first), int(last) + bool(endpoint))
        return outcomes.start + dice.pick(outcomes.stop - outcomes.start, outcomes)

    if high is None:
        low, high = 0, low
    return type(real)(draw(low, high)) if type(real) is not np.ndarray else _each(dice, real, draw, low, high)


def _random_integers(dice: Dice, real: Any, low: Any, high: Any = None, size: Any = None) -> Any:
    first, last = (1, low) if high is None else (low, high)
    return _integers(dice, real, first, last, endpoint=True)


def _weights(dice: Dice, chances: Any) -> Any:
    """By position, whatever labels they have, and still exact if they are fractions."""
    array = np.asarray(chances)
    dice.single |= is_single(array)
    return array.tolist()


def _choice(
    dice: Dice,
    real: Any,
    a: Any,
    size: Any = None,
    replace: bool = True,
    p: Any = None,
    axis: int = 0,
    shuffle: bool = True,
) -> Any:
    items, weights = np.asarray(a), None if p is None else _weights(dice, p)
    count = int(items) if items.ndim == 0 else items.shape[axis]
    shape = () if size is None else np.empty(size, bool).shape
    if replace or size is None:
        outcomes = items.tolist() if items.ndim == 1 and dice.lazy else range(count)
        positions = [
            dice.pick(count, outcomes) if weights is None else draws.weighted(dice, weights, outcomes)
            for _ in range(math.prod(shape))
        ]
    elif shuffle or weights is not None:
        positions = draws.distinct(dice, count, math.prod(shape), weights)
    else:
        raise CannotFollow("choice(replace=False, shuffle=False), whose order NumPy does not specify")
    if items.ndim == 0:
        return _like(real, positions)
    taken = items.take(
        positions[0] if size is None else np.array(positions, np.intp).reshape(shape), axis=axis
    )
    return np.asarray(taken, items.dtype) if size is not None else taken


def _permutation(dice: Dice, real: Any, x: Any, axis: int = 0) -> Any:
    items = np.arange(x) if isinstance(x, int | np.integer) else np.asarray(x)
    order = draws.shuffled(dice, np.moveaxis(items, axis, 0).tolist())
    return items.take(np.array(order, np.intp), axis=axis)


def _shuffle(dice: Dice, real: None, x: Any, axis: int = 0) -> None:
    if isinstance(x, np.ndarray):
        x[...] = _permutation(dice, None, x, axis)
    else:
        draws.shuffle(dice, x)


def _permuted(dice: Dice, real: Any, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
    if out is not None:
        raise CannotFollow("permuted(out=...)")
    if axis is None:
        return _permutation(dice, None, np.ravel(x)).reshape(real.shape)
    return np.apply_along_axis(lambda line: _permutation(dice, None, line), axis, x) if real.size else real


def _vectors(real: Any, draw: Callable[..., list[Any]], *rows: Any) -> Any:
    """For a method whose result has a vector along its last axis. `rows` are broadcast to the other axes."""
    places = np.ndindex(real.shape[:-1]) if real.size else ()
    return _like(real, [value for place in places for value in draw(*(row[place] for row in rows))])


def _multinomial(dice: Dice, real: Any, n: Any, pvals: Any, size: Any = None) -> Any:
    def draw(trials: Any, chances: Any) -> list[int]:
        weights = _weights(dice, chances)
        if abs(sum(weights) - 1) > (
            1e-6 if is_single(chances) else 1e-12
        ):  # the last takes what the others leave
            weights[-1] = max(1 - sum(weights[:-1]), 0)
        return draws.multinomial(dice, int(trials), weights)

    return _vectors(real, draw, np.broadcast_to(n, real.shape[:-1]), np.broadcast_to(pvals, real.shape))


def _dirichlet(dice: Dice, real: Any, alpha: Any, size: Any = None) -> Any:
    return _vectors(real, lambda: draws.dirichlet(dice, np.asarray(alpha, float).tolist()))


def _multivariate_normal(
    dice: Dice, real: Any, mean: Any, cov: Any, size: Any = None, *_: Any, **__: Any
) -> Any:
    try:
        root = np.linalg.cholesky(np.asarray(cov, float))
    except np.linalg.LinAlgError:
        raise CannotFollow("multivariate_normal with a singular covariance") from None
    if not np.allclose(root @ root.T, cov):
        raise CannotFollow("multivariate_normal with a covariance that is not symmetric")
    centre = np.asarray(mean, float)
    return _vectors(real, lambda: list(root @ np.array([draws.normal(dice, True) for _ in root]) + centre))


def _located(family: str) -> Translation:
    return _entrywise(lambda dice, loc, scale: draws.variate(dice, family) * scale + loc, loc=0, scale=1)


def _gamma(dice: Dice, shape: Any, scale: Any = 1) -> Any:
    return draws.variate(dice, "gamma", shape) * scale


def _fisher(dice: Dice, top: Any, bottom: Any) -> Any:
    return (1 / draws.variate(dice, "beta", bottom / 2, top / 2) - 1) * (bottom / top)


_uniform = _standard(lambda dice: dice.uniform())
TRANSLATIONS: dict[str, Translation] = {
    "random": _uniform,
    "random_sample": _uniform,
    "standard_exponential": _standard(draws.exponential),
    "standard_normal": _standard(draws.normal),
    "standard_cauchy": _standard(lambda dice: draws.variate(dice, "cauchy")),
    "integers": _integers,
    "randint": _integers,
    "random_integers": _random_integers,
    "choice": _choice,
    "permutation": _permutation,
    "shuffle": _shuffle,
    "permuted": _permuted,
    "multinomial": _multinomial,
    "dirichlet": _dirichlet,
    "multivariate_normal": _multivariate_normal,
    "binomial": _entrywise(lambda dice, n, p: draws.binomial(dice, int(n), p), n=None, p=None),
    "geometric": _entrywise(draws.geometric, p=None),
    "poisson": _entrywise(draws.poisson, lam=1),
    "hypergeometric": _entrywise(draws.hypergeometric, ngood=None, nbad=None, nsample=None),
    "uniform": _entrywise(lambda dice, low, high: dice.uniform() * (high - low) + low, low=0, high=1),
    "exponential": _entrywise(lambda dice, scale: draws.exponential(dice) * scale, scale=1),
    "gumbel": _entrywise(
        lambda dice, loc, scale: -draws.log(draws.exponential(dice)) * scale + loc, loc=0, scale=1
    ),
    "normal": _located("normal"),
    "laplace": _located("laplace"),
    "logistic": _located("logistic"),
    "lognormal": _entrywise(
        lambda dice, mean, sigma: draws.exp(draws.normal(dice) * sigma + mean), mean=0, sigma=1
    ),
    "standard_gamma": _entrywise(_gamma, shape=None),
    "gamma": _entrywise(_gamma, shape=None, scale=1),
    "chisquare": _entrywise(lambda dice, df: _gamma(dice, df / 2, 2), df=None),
    "beta": _entrywise(lambda dice, a, b: draws.variate(dice, "beta", a, b), a=None, b=None),
    "f": _entrywise(_fisher, dfnum=None, dfden=None),
    "standard_t": _entrywise(lambda dice, df: draws.variate(dice, "student", df), df=None),
    "weibull": _entrywise(lambda dice, a: draws.exponential(dice) ** (1 / a), a=None),
    "pareto": _entrywise(lambda dice, a: draws.exp(draws.exponential(dice) / a) - 1, a=None),
    "power": _entrywise(lambda dice, a: dice.uniform() ** (1 / a), a=None),
    "rayleigh": _entrywise(lambda dice, scale: (draws.exponential(dice) * 2) ** 0.5 * scale, scale=1),
    "triangular": _entrywise(draws.triangular, left=None, mode=None, right=None),
}
# Where `size` stands among the arguments of the methods whose entries are independent of each other.
SIZE_AT: dict[str, int] = {
    **{name: vars(method)["size_at"] for name, method in TRANSLATIONS.items() if "size_at" in vars(method)},
    **dict.fromkeys(("random", "random_sample", "standard_exponential", "standard_normal"), 0),
    **{"integers": 2, "randint": 2, "choice": 1},
}
