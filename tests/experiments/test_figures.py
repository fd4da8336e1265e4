import colorsys
import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest
from matplotlib.text import Text

from run_frames import DATASET, FAILED, QUEUED, frame, study
from subsetlab_core.errors import InputError
from subsetlab_experiments.figures import (
    FIGURES,
    Drawing,
    available,
    canvas,
    parallel,
    render,
    render_once,
)
from subsetlab_experiments.figures.styles import shortened, solver_styles

ALWAYS = {"quality-time", "gap-boxes", "profile-cpu", "profile-total-cpu", "profile-rss"}
ALWAYS |= {"anytime", "time-to-target"}
AWKWARD = ["_hidden", "$x^$ <b>&", "求解器", "long " * 15 + "label"]


def texts(name, runs, **options):
    svg = render(name, runs, Drawing(**options))
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def names(runs):
    return {info.name for info in available(runs)}


def test_figures_follow_the_axes_that_vary():
    assert names(frame()) == set()
    assert names(frame(QUEUED)) == ALWAYS | {"recovery"}
    assert names(study(sizes=())) == ALWAYS | {"gap-by-k"}
    grid = study(
        sizes=("small-1", "small-2"), regimes=("od", "ud"), correlations=("constant", "exponential")
    )
    assert names(grid) == set(FIGURES[FIGURES.index("quality-time") :])


def test_facets_with_too_few_problems_are_not_listed():
    assert names(study(examples=(1,))) == ALWAYS | {"recovery", "gap-by-k"}


@pytest.mark.parametrize(
    "name", [*sorted(ALWAYS), "gap-boxes-od-constant", "gap-by-k", "profile-rss-facets", "recovery"]
)
def test_labels_stay_text_in_a_study_under_way(name):
    runs = study(AWKWARD, examples=(1,))
    runs.loc[runs["solver"] == AWKWARD[0], "status"] = "failed"
    runs.loc[runs["size"] == "medium-1", "status"] = "queued"
    assert set(texts(name, runs)) >= set(AWKWARD)


@pytest.mark.parametrize("name", FIGURES)
def test_nothing_finished(name):
    for runs in (frame(), frame(QUEUED, DATASET | FAILED | {"instance_id": 2})):
        assert texts(name, runs) == ["No results yet"]


@pytest.mark.parametrize("name", sorted(ALWAYS))
def test_zero_times_and_perfect_fits(name):
    runs = frame({"rss": 0, "cpu_seconds": 0}, {"solver": "b", "rss": 50, "cpu_seconds": 0})
    assert {"a", "b"} <= set(texts(name, runs))


def test_boxes_are_faceted_as_in_the_paper():
    shown = texts("gap-boxes-od-constant", study())
    assert [text for text in shown if text.startswith("SNR")] == [
        f"SNR {snr} · Example {example}" for snr in (0.5, 5) for example in (1, 2)
    ]
    assert {"small", "medium", "0", "0.1", "1", "10"} <= set(shown)


def test_panels_that_do_not_fit_are_mentioned(monkeypatch):
    monkeypatch.setattr(canvas, "_MOST_PANELS", 1)
    assert "The first 1 of 2 panels; filter to see others." in texts("gap-boxes", study())


def test_profile_can_drop_limited_problems():
    runs = frame({"k": 1}, {"k": 2, "stop_reason": "cpu_limit"})
    assert "2 problems" in texts("profile-cpu", runs)
    assert "1 problem with no failure or limit hit" in texts("profile-cpu", runs, drop_limited=True)


def test_a_solver_keeps_its_colour_under_a_filter():
    styles = solver_styles({"a": "a", "b": "b"})
    svg = render("gap-boxes", frame({"solver": "b"}), Drawing((("a", "a"), ("b", "b")))).decode()
    assert styles["b"].colour.lower() in svg
    assert styles["a"].colour.lower() not in svg


def test_many_solvers_have_different_styles():
    styles = list(solver_styles({str(n): str(n) for n in range(60)}).values())
    assert len({solver_style.colour for solver_style in styles[:13]}) == 13
    assert len({(solver_style.marker, solver_style.dashes) for solver_style in styles}) == 60


def test_long_text_loses_its_middle():
    assert shortened("abcdefghij", 10) == "abcdefghij"
    assert shortened("abcdefghij", 7) == "abc…hij"
    assert shortened("求解器求解器", 7) == "求…器"
    assert shortened("a\x00\nb", 7) == "a  b"


@pytest.mark.parametrize(
    ("format", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<")]
)
def test_threads_draw_the_same_file(format, start):
    runs = frame(*({"solver": solver} for solver in AWKWARD))
    with ThreadPoolExecutor(3) as pool:
        (file,) = set(
            pool.map(lambda _: render("profile-cpu", runs, Drawing(format=format)), range(3))
        )
    assert file.startswith(start)


def test_a_figure_is_drawn_again_only_for_other_runs():
    def drawn(rss):
        return render_once(["gap-boxes"], frame({}, {"solver": "b", "rss": rss}), Drawing())[0]

    assert drawn(2) is drawn(2)
    assert drawn(2) != drawn(3)


def test_scales_end_near_the_values():
    runs = frame({"recovery": 0.1}, {"solver": "b", "rss": 1.6, "recovery": 0.3})
    assert "100" in texts("gap-boxes", runs)
    assert {"40", "100"} & set(texts("recovery", runs)) == {"40"}


def test_unknown_name_and_format():
    with pytest.raises(InputError, match="did you mean 'gap-boxes'"):
        render("gap-box", frame(), Drawing())
    with pytest.raises(InputError, match="unknown format 'gif'"):
        render("gap-boxes", frame(), Drawing(format="gif"))


def test_matplotlib_is_loaded_only_to_draw():
    code = "import sys, subsetlab_experiments.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_variants_of_a_solver_share_a_hue_and_nothing_else():
    styles = solver_styles({"fs": "fs", "a": "tabu", "b": "tabu", "c": "tabu"})
    hues = {
        label: colorsys.rgb_to_hls(*bytes.fromhex(style.colour[1:]))[0]
        for label, style in styles.items()
    }
    assert hues["a"] == pytest.approx(hues["b"], abs=0.01) == pytest.approx(hues["c"], abs=0.01)
    assert abs(hues["fs"] - hues["a"]) > 0.1
    for cue in "colour", "marker", "dashes":
        assert len({getattr(style, cue) for style in styles.values()}) == 4


@pytest.mark.parametrize(("width", "inches"), [("single", 3.4), ("double", 7.0)])
@pytest.mark.parametrize("name", ["quality-time", "gap-boxes-od-constant"])
def test_a_figure_has_the_width_of_a_journal(name, width, inches):
    svg = ElementTree.fromstring(render(name, study(), Drawing(width=width)))
    assert float(svg.get("width").removesuffix("pt")) == pytest.approx(72 * inches)


def test_names_of_points_in_one_place_all_show_and_do_not_collide(monkeypatch):
    figures = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda f, *_, **__: figures.append(f))
    runs = frame(*({"solver": f"solver-{n}", "cpu_seconds": 1 + n / 50} for n in range(6)))
    render("quality-time", runs, Drawing())
    figures[0].draw_without_rendering()
    for axes in figures[0].axes:
        boxes = [Text.get_window_extent(text) for text in axes.texts]
        assert len(boxes) == 6
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("program", [sys.executable, "false", "/nowhere"])
def test_helpers_draw_the_same_files_or_are_done_without(monkeypatch, program):
    runs, wanted = study(), sorted(ALWAYS)
    monkeypatch.setattr(parallel, "cpu_count", lambda: 2)
    monkeypatch.setattr(sys, "executable", program)
    drawn = parallel.render_all(wanted, runs, Drawing())
    assert list(drawn) == wanted
    for name in wanted[-3:]:
        assert drawn[name] == render(name, runs, Drawing())
