import json
import re
import signal
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from typer.testing import CliRunner

from fit_command import app, each, fit_file, run, warned
from fitting import OPTIMA, brute_force, hard, least_squares, planted, powers, precise_rss
from published import data_file
from subsetlab_core.errors import InputError


def assert_published(result, name):
    expected = OPTIMA[name]
    assert (result["n"], result["p"]) == (expected["n"], expected["p"])
    assert each(result, "columns") == [best["columns"] for best in expected["best"]]
    assert each(result, "rss") == pytest.approx([best["rss"] for best in expected["best"]], 1e-9)
    assert all(each(result, "optimal"))


@pytest.mark.parametrize(
    ("name", "file", "flags"),
    [
        ("hitters", "Hitters.csv", "--target Salary"),
        ("prostate_all", "prostate.data", "--target lpsa --exclude train"),
        ("winequality_red", "winequality-red.csv", "--target quality"),
    ],
)
def test_published_optima(name, file, flags):
    assert_published(fit_file(data_file(file), *flags.split()), name)


def test_published_optima_on_the_prostate_training_rows(tmp_path):
    header, *rows = data_file("prostate.data").read_text().splitlines()
    path = tmp_path / "train.data"
    path.write_text("\n".join([header, *(row for row in rows if row.endswith("T"))]))
    assert_published(fit_file(path, "--target", "lpsa"), "prostate_train")


@pytest.mark.parametrize(
    ("flags", "k"), [("", 6), ("--criterion Cp", 10), ("--criterion adjr2", 11)]
)
def test_textbook_choices_on_hitters(flags, k):
    result = fit_file(data_file("Hitters.csv"), "--target", "salary", *flags.split())
    assert result["selected_k"] == k


def test_constant_columns_are_left_out_and_named(fit):
    result = fit(planted().assign(ones=1.0, zeros=0.0), "-k", "1..10")
    assert result["p"] == 8
    assert warned(result, "ones")
    assert warned(result, "zeros")
    assert each(result, "rss")[-1] == pytest.approx(brute_force(planted(), 8)[1])


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1.8, 32)])
def test_the_first_copy_wins(fit, scale, offset):
    frame = planted()
    frame.insert(2, "copy", frame["c1"] * scale + offset)
    result, plain = fit(frame), fit(planted())
    assert each(result, "columns") == each(plain, "columns")
    assert each(result, "rss") == pytest.approx(each(plain, "rss"))
    assert warned(result, "copy", "c1")


def test_a_dependent_column_is_named_and_changes_no_fit_that_it_does_not_improve(fit):
    frame = planted().assign(total=lambda f: f["c1"] + f["c3"])
    result, plain = fit(frame, "-k", "3..9"), fit(planted(), "-k", "3..9")
    assert warned(result, "total is linearly dependent on c1, c3")
    assert warned(result, "size 9", "rank 8")
    assert each(result, "columns") == each(plain, "columns")
    assert each(result, "rss") == pytest.approx(each(plain, "rss"))


def test_a_dependent_column_is_chosen_where_it_saves_a_place(fit):
    frame = planted().assign(net=lambda f: 3 * f["c1"] - 2 * f["c3"])
    assert each(fit(frame, "-k", "2"), "columns") == [["c4", "net"]]


def test_units_and_offsets_change_no_selection(fit):
    frame = planted(noise=3)
    changed = frame * [1e-9, 1e12, 1e-160, 1, 1, 1e160, 1, 1, 1]
    changed[["c3", "c4", "y"]] += [1e9, -1e9, 1e9]
    result, plain = fit(changed), fit(frame)
    assert each(result, "columns") == each(plain, "columns")
    assert each(result, "rss") == pytest.approx(each(plain, "rss"), rel=1e-6)


@pytest.mark.parametrize(
    ("low", "high", "resolved"), [(0, 1, True), (1, 10, True), (1, 2, True), (3, 4, False)]
)
def test_powers_are_right_or_warned_of_and_never_falsely_proven(fit, low, high, resolved):
    frame = powers(low, high)
    result, truth = fit(frame, "-k", "1..10"), precise_rss(frame)
    assert warned(result, "Nearly linearly dependent", "x5")
    assert all(each(result, "optimal")) == resolved
    assert all(a >= b for a, b in pairwise(each(result, "rss")))
    for model in result["models"]:
        assert model["rss"] == pytest.approx(truth[tuple(model["columns"])], rel=1e-6)
        least = min(rss for columns, rss in truth.items() if len(columns) <= model["k"])
        assert not model["optimal"] or model["rss"] == pytest.approx(least, rel=1e-6)


def test_more_columns_than_rows_stops_at_the_perfect_fit(fit):
    result = fit(planted(7, 12), "-k", "1..15")
    assert each(result, "k") == list(range(1, 16))
    assert max(map(len, each(result, "columns"))) == 6
    assert warned(result, "sizes 7..15", "perfect")
    assert result["selected_k"] < 6


def test_k_above_p_gives_all_columns(fit):
    result = fit(planted(), "-k", "50")
    assert (result["selected_k"], len(each(result, "columns")[0])) == (50, 8)
    assert warned(result, "only 8")


def test_every_size_is_answered_and_rss_never_rises(fit):
    result = fit(hard(120, 100), "-k", "1..20")
    assert each(result, "k") == [len(c) for c in each(result, "columns")] == list(range(1, 21))
    assert all(a > b for a, b in pairwise(each(result, "rss")))


def test_the_order_of_columns_changes_no_selection(fit):
    frame = planted(p=12, noise=3)
    forward, backward = fit(frame), fit(frame.iloc[:, ::-1])
    assert each(forward, "columns") == [columns[::-1] for columns in each(backward, "columns")]


def test_each_dummy_counts_as_one_predictor(fit):
    frame = planted(90).assign(site=["north", "south", "west"] * 30)
    frame["y"] += 20 * (frame["site"] == "west")
    result = fit(frame, "-k", "1")
    assert (result["p"], each(result, "columns")) == (10, [["sitewest"]])
    assert any("sitesouth, sitewest" in note for note in result["notes"])


def test_all_sizes_share_the_complete_rows(fit):
    frame = planted()
    frame.loc[:4, "c7"] = frame.loc[3:5, "y"] = np.nan
    result = fit(frame)
    assert result["n"] == 74
    assert warned(result, "6 rows", "c7: 5", "y: 3")
    assert each(result, "rss") == pytest.approx(each(fit(frame.dropna()), "rss"))
    frame.loc[7:, "c0"] = np.nan
    with pytest.raises(InputError, match="too few complete rows"):
        fit(frame, "--missing", "drop")
    assert fit(frame)["n"] == 77


def test_forced_columns_are_all_kept_and_count_in_k(fit):
    result = fit(planted(), "--include", "c7, c0", "--include", "C5", "-k", "1..5")
    assert each(result, "k") == [3, 4, 5]
    assert warned(result, "sizes 1..2", "forced")
    for model in result["models"]:
        assert model["columns"] == brute_force(planted(), model["k"], ["c0", "c5", "c7"])[0]


def test_a_name_may_hold_a_comma(fit):
    frame = planted().rename(columns={"c1": "mass, kg"})
    result = fit(frame, "--exclude", "mass, kg", "--exclude", "c3,c4")
    assert each(result, "columns")[-1] == ["c0", "c2", "c5", "c6", "c7"]


def test_weights(fit):
    weights = np.arange(80.0)
    [model] = fit(planted().assign(w=weights), "--weights", "w", "-k", "3")["models"]
    beta, rss = least_squares(planted(), ["c1", "c3", "c4"], weights)
    assert [model["intercept"], *model["coef"], model["rss"]] == pytest.approx([*beta, rss])


def test_expansion(fit):
    frame = planted(p=5).assign(y=lambda f: f["c0"] * f["c2"])
    assert each(fit(frame, "--expand", "quadratic"), "columns") == [["c0*c2"]]


def test_the_tables_and_the_plot(saved, tmp_path):
    frame = planted().rename(columns={"c1": "[red]$x$"})
    result = run(saved(frame), ["--target", "y", "--plot", str(tmp_path / "path.svg")])
    assert "* Chosen by BIC: k = 3" in result.stdout
    assert "[red]$x$, c3, c4" in result.stdout
    assert f"{least_squares(planted(), ['c1', 'c3', 'c4'])[0][0]:.7g}" in result.stdout
    assert "Kept 80 of 80 rows" in result.stderr
    assert "<svg" in (tmp_path / "path.svg").read_text()


def test_a_time_limit_leaves_an_answer_marked_unproven(saved):
    result = run(saved(hard()), ["--solver", "exact", "-k", "20", "--time-limit", "0.1"])
    assert "time limit" in result.stderr
    assert "unproven" in result.stdout


def test_a_stopped_search_says_how_close_it_is(saved):
    flags = ["--solver", "exact", "-k", "20", "--ridge", "0.5", "--time-limit", "0.3"]
    assert re.search(r"within [\d.]+% of the best", run(saved(hard(100, 400)), flags).stdout)


def test_a_wide_table_without_a_ridge_gets_a_warning(fit):
    assert warned(fit(planted(20, 30), "-k", "2"), "flatters", "--ridge auto", "--validate")
    assert not warned(fit(planted(20, 30), "-k", "2", "--ridge", "0.1"), "flatters")
    assert not warned(fit(planted(), "-k", "2"), "flatters")


def test_a_tuned_and_validated_fit_says_what_it_chose(fit, saved, tmp_path):
    flags = ["--ridge", "auto", "--validate", "--folds", "3"]
    result = fit(planted(30, noise=6), *flags)
    assert result["criterion"] == "cv" and result["validation"]["folds"] == 3
    assert all(model["objective"] > model["rss"] for model in result["models"])
    text = run(saved(planted(30, noise=6)), [*flags, "--plot", str(tmp_path / "path.svg")]).stdout
    assert f"k = {result['selected_k']}, ridge = {result['ridge']:g}" in text
    assert f"Held-out R² = {result['validation']['r2']:.3f}" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-k 0..100001", "k: sizes run from 0"),
        ("-k 1 --include c0,c1", "k: must be at least 2"),
        ("--criterion bics", "did you mean 'bic'"),
        ("--criterion cv --folds 1", "folds: must be"),
        ("--solver exactt", "did you mean 'exact'"),
        ("--time-limit nan", "time_limit: must be"),
        ("--seed -1", "seed: must be"),
        ("--ridge -1", "ridge: must be a number from 0"),
        ("--ridge nan", "ridge: must be a number from 0"),
        ("--ridge some", "ridge: must be a number or auto"),
        ("--ridge auto --solver omp", "omp cannot take a ridge"),
        ("--ridge auto --criterion bic", "criterion: must be cv"),
        ("--jobs 0", "jobs: must be"),
        ("--decimal x", "decimal:"),
        ("--plot path.doc", "plot: the file name must end in"),
        ("--plot absent/path.png", "plot: there is no folder"),
    ],
)
def test_bad_flags_are_named(fit, flags, message):
    with pytest.raises(InputError, match=message):
        fit(planted(), *flags.split())


def test_how_the_file_was_read_is_told_before_a_column_is_missed(tmp_path):
    planted().to_csv(tmp_path / "bare.csv", header=False, index=False)
    result = CliRunner().invoke(app, [str(tmp_path / "bare.csv"), "--target", "y"])
    assert "no column 'y'" in str(result.exception)
    assert "No header" in result.stderr


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv"):
        fit_file(tmp_path / "absent.csv")


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_returns_the_best_so_far_and_no_service_is_loaded(saved, jobs):
    program = ["-X", "importtime", "-c", "from subsetlab.cli import main; main()"]
    flags = ["--solver", "exact", "-k", "15..20", "--jobs", jobs, "--json"]
    with subprocess.Popen(
        [sys.executable, *program, "fit", saved(hard()), *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        imported = set()
        for line in process.stderr:
            if "Ctrl-C keeps the best so far" in line:
                break
            imported.add(line.rpartition("|")[2].strip())
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert process.returncode == 0
    assert warned(result, "Interrupted", "unproven")
    assert [len(columns) for columns in each(result, "columns")] == list(range(15, 21))
    assert not any(each(result, "optimal"))
    assert "numpy" in imported
    assert not imported & {"celery", "fastapi", "sqlalchemy", "sklearn", "matplotlib"}
