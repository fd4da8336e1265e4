import pytest

from specs import tiny
from subsetlab_core.errors import InputError, LimitError
from subsetlab_experiments.spec.files import load_spec
from subsetlab_experiments.spec.grid import count_runs, expand, run_seed
from subsetlab_experiments.spec.parsing import parse_spec


def instances(*grids, seed=0, k=2):
    problems = [{"synthetic": grid, "k": k} for grid in grids]
    return expand(parse_spec({"seed": seed, "solvers": "fs", "problems": problems}))


def test_the_paper_has_its_8064_runs():
    spec = load_spec("paper")
    found = expand(spec)
    assert (len(found), count_runs(spec, found)) == (576, 8064)
    assert len({instance.seed for instance in found}) == 576
    shapes = {(i.axes.size, i.axes.regime): (i.axes.n, i.axes.p) for i in found}
    assert (shapes["large-4", "od"], shapes["small-1", "ud"]) == ((8000, 2000), (10, 20))


def test_seeds_follow_the_axes_and_not_the_position():
    [alone] = instances({"size": "small-2", "snr": 5})
    larger = instances({"size": ["small-1", "small-2"], "snr": [0.5, 5.0], "replicates": 2})
    assert [i.recipe for i in larger if i.axes == alone.axes] == [alone.recipe]
    assert instances({"size": "small-2", "snr": 5}, seed=1)[0].seed != alone.seed


def test_seeds_are_those_of_the_first_release():
    [instance] = instances({"size": "small-2", "snr": 5}, seed=1)
    assert (instance.seed, run_seed(instance.seed, 5, "ga")) == (
        4962601256538900650,
        2105160961188870607,
    )


def test_regime_applies_to_named_sizes_only():
    found = instances({"size": ["small-1", {"n": 5, "p": 9}], "regime": ["od", "ud"]})
    named = [(i.axes.size, i.axes.regime) for i in found]
    assert named == [("small-1", "od"), ("small-1", "ud"), ("5x9", "ud")]


def test_an_instance_asked_for_twice_is_solved_once():
    twice = tiny(k="1..3")["problems"] + tiny(k=[3, 5])["problems"]
    [instance] = expand(parse_spec({"solvers": "fs", "problems": twice}))
    assert instance.ks == (1, 2, 3, 5)


@pytest.mark.parametrize(
    ("grid", "k", "error", "field"),
    [
        ({"size": "small-1", "replicates": 10**9}, 2, LimitError, "problems"),
        ({"size": {"n": 10**6, "p": 10**6}}, 2, LimitError, "problems[0].synthetic.size"),
        ({"size": "small-1"}, 21, InputError, "problems[0].k"),
        ({"size": "small-1", "k0": 21}, 2, InputError, "problems[0].synthetic.k0"),
        ({"size": "small-1", "rho": -0.5}, 2, InputError, "problems[0].synthetic.rho"),
    ],
)
def test_an_impossible_grid_is_refused_before_it_is_made(grid, k, error, field):
    with pytest.raises(error) as caught:
        instances(grid, k=k)
    assert caught.value.field == field
