import pytest

from specs import tiny
from subsetlab_core.errors import InputError, LimitError
from subsetlab_core.limits import Limits
from subsetlab_core.sizes import parse_sizes
from subsetlab_experiments.spec.files import PRESETS, load_spec, read_spec, spec_yaml
from subsetlab_experiments.spec.parsing import parse_spec
from subsetlab_experiments.spec.solvers import with_solvers

YAML = "name: größe\nsolvers: fs\nproblems:\n  - dataset: ozone\n    k: 1..3\n"


def grid(**axes):
    return {"solvers": "fs", "problems": [{"synthetic": {"size": "small-1"} | axes, "k": 2}]}


@pytest.mark.parametrize("name", PRESETS)
def test_a_stored_spec_reads_back_the_same(name):
    spec = load_spec(name)
    assert read_spec(spec_yaml(spec.document()).encode()) == spec


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_spec_reads_as_editors_save_it(encoding, line_end):
    spec = read_spec(YAML.replace("\n", line_end).encode(encoding))
    assert (spec.name, spec.problems[0].k, spec.seed) == ("größe", [1, 2, 3], 0)


def test_spelling_does_not_change_the_fingerprint():
    plain, listed = parse_spec(grid(snr=1)), parse_spec(grid(snr=[1.0, 1], regime="od"))
    assert plain.fingerprint() == listed.fingerprint() != parse_spec(grid(snr=2)).fingerprint()


def test_the_fingerprint_is_that_of_the_first_release():
    """`run` finds an interrupted experiment by it, also after an upgrade."""
    assert parse_spec(grid()).fingerprint().startswith("c161eba017b04642")


@pytest.mark.parametrize(
    ("document", "field", "hint"),
    [
        (grid(snrs=1), "problems[0].synthetic.snrs", "did you mean 'snr'"),
        (grid(size="smal-1"), "problems[0].synthetic.size", "did you mean 'small-1'"),
        (grid(size=["small-1", {"n": 5}]), "problems[0].synthetic.size[1].p", "required"),
        (grid(correlation="expo"), "problems[0].synthetic.correlation", "exponential"),
        (grid(rho=[0.5, 1]), "problems[0].synthetic.rho[1]", "less than 1"),
        (grid(snr=[]), "problems[0].synthetic.snr", "empty"),
        (grid(k=3), "problems[0].synthetic.k", "beside `synthetic`"),
        (grid(example=True), "problems[0].synthetic.example", "number"),
        (tiny(k="5..1"), "problems[0].k", "did you mean 1..5"),
        (tiny(k=200_000), "problems[0].k", "from 0"),
        (tiny(["fs", "fs"]), "solvers", "label"),
        (tiny(cpu_limit=float("nan")), "cpu_limit", "finite"),
        (tiny(seed=2**63), "seed", "less than"),
        ({"solver": "fs", "problems": []}, "solver", "did you mean 'solvers'"),
        ({"solvers": "fs", "problems": {"k": 1}}, "problems", "either"),
    ],
)
def test_an_error_names_the_field_and_a_way_out(document, field, hint):
    with pytest.raises(InputError) as caught:
        parse_spec(document)
    assert caught.value.field == field
    assert hint in caught.value.reason


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (YAML + "name: again\n", "twice"),
        ('{"seed": 1, "seed": 2}', "twice"),
        ("solvers: [fs\nproblems: 1", "line 2"),
        ("solvers:\n\t- fs", r"line 2, .*'\\t- fs'"),
        ("- fs", "mapping"),
        ("name: !!python/name:os.getpid", "not valid YAML"),
    ],
)
def test_text_that_is_no_spec_is_explained(text, hint):
    with pytest.raises(InputError, match=hint):
        read_spec(text.encode())


def _aliases(template):
    return "a0: &a0 {x: 1}\n" + "".join(
        f"a{i}: &a{i} " + template.format(", ".join([f"*a{i - 1}"] * 9)) + "\n"
        for i in range(1, 25)
    )


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        (_aliases("[{}]"), "MAX_SPEC_NODES"),
        (_aliases("{{<<: [{}]}}"), "MAX_SPEC_NODES"),
        ("a: &a [*a]", "MAX_SPEC_DEPTH"),
        ("[" * 100_000, "MAX_SPEC_DEPTH"),
        ("[" * 40 + "]" * 40, "MAX_SPEC_DEPTH"),
        ("#" * 300_000, "MAX_SPEC_KB"),
    ],
    ids=["aliases", "merges", "cycle", "deep", "deep JSON", "long"],
)
def test_a_limit_names_its_setting(text, setting):
    with pytest.raises(LimitError, match=f"SUBSETLAB_{setting}"):
        read_spec(text.encode(), Limits())


def test_sizes_merge_ranges():
    assert parse_sizes([7.0, "2..4", "3 .. 5"]) == parse_sizes("2..5,7") == [2, 3, 4, 5, 7]


def test_replaced_solvers_keep_the_parameters_of_a_label():
    spec = parse_spec(tiny(["fs", {"name": "ga", "label": "short", "params": {"population": 4}}]))
    replaced = with_solvers(spec, ["short", "ga"]).solvers
    assert [(s.name, s.params) for s in replaced] == [("ga", {"population": 4}), ("ga", {})]


def test_data_sets_and_shapes_are_axes_too():
    spec = read_spec(b"""
        solvers: {name: ga, label: "1e4", params: {max_iterations: 1e4}}
        problems:
          - {dataset: [ozone, leukemia], k: 1}
          - {synthetic: {size: [small-1, {n: [50, 100], p: 3}]}, k: 1}
    """)
    assert [problem.dataset for problem in spec.problems] == ["ozone", "leukemia", None]
    assert spec.document()["problems"][2]["synthetic"]["size"][1:] == [
        {"n": 50, "p": 3},
        {"n": 100, "p": 3},
    ]
    assert spec.solvers[0].params == {"max_iterations": 10_000}
    assert read_spec(spec_yaml(spec.document()).encode()) == spec


def test_many_long_ranges_are_refused_before_they_are_spelled_out():
    problems = [{"dataset": "ozone", "k": "1..100000"}] * 3000
    with pytest.raises(InputError, match="SUBSETLAB_MAX_RUNS"):
        parse_spec({"solvers": "fs", "problems": problems})
