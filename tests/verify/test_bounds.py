"""What a verdict may claim of a matrix that is only partly known."""

from chains import compose, load, save, trace
from verify import check, guard

TARGET = {0: 1, 1: 2, 2: 3}


def other_state(x, rng, count):
    while (y := rng.integers(count)) == x or y > 2:
        pass
    return y if rng.random() < TARGET[y] / TARGET[x] else x


def test_unexplored_mass_limits_what_is_claimed():
    assert guard(lambda x, rng: other_state(x, rng, 3), TARGET, method="trace").ok
    assert (
        guard(lambda x, rng: other_state(x, rng, 9), TARGET, method="trace", max_paths=50).status
        == "undecided"
    )
    assert (
        guard(lambda x, rng: other_state(x, rng, 4), {0: 9, 1: 1, 2: 1}, max_paths=500).arithmetic == "float"
    )


def test_a_fault_hidden_in_the_unexplored_mass_does_not_pass():
    def step(x, rng):
        if rng.random() < 1e-6:
            return int(rng.integers(50, size=3).sum() < 0)
        return x if rng.random() > 1e-5 else 1 - x

    chain = trace(step, [0, 1], max_paths=50)
    assert (
        check(chain, {0: 1, 1: 1}).status
        == check(compose([chain, chain]), {0: 1, 1: 1}).status
        == "undecided"
    )


def test_the_steps_own_rounding_is_not_called_a_fault():
    target = {0: 1 - 1e-12, 1: 1e-12}

    def step(x, rng):
        return int(rng.random() > target[0])

    assert guard(step, target, method="trace").status == "undecided"
    assert guard(step, target, method="trace", tolerance=1e-3).ok
    assert guard(step, {0: 1, 1: 2e-12}, method="trace").status == "fail"


def test_unexplored_mass_survives_saving(tmp_path):
    partial = trace(lambda x, rng: other_state(x, rng, 9), TARGET, max_paths=50)
    save(partial, tmp_path / "partial.json")
    assert check(load(tmp_path / "partial.json"), TARGET).status == "undecided"
