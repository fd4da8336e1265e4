"""The examples in the docs run, each page in a folder of its own, and its links lead somewhere."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from lab import Lab
from published import data_file
from subsetlab_experiments.spec.files import PRESETS, load_spec, read_spec
from subsetlab_experiments.spec.grid import count_runs, expand

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("docs")) as lab:
        served = lab.serve(workers=1)
        yield {"url": served.url, "token": served.token}


@pages_with("python")
def test_python_examples(page, lab, service):
    done = lab.run("-c", blocks(page, "python"), program=[sys.executable], **service)
    assert done.returncode == 0


@pages_with("sh")
def test_shell_examples(page, lab, service):
    script = blocks(page, "sh")
    if "curl" in script and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    for name in {*re.findall(r"(?:Hitters|winequality-red|Ames)\.csv", script)}:
        shutil.copy(data_file(name), lab.folder)
    (lab.folder / "study.yaml").write_text(blocks(page, "yaml"))
    env = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    assert lab.run("-euc", script, program=["bash"], env=env, **service).returncode == 0


@pages_with("yaml")
def test_spec_examples(page):
    assert expand(read_spec(blocks(page, "yaml").encode()))


@pytest.mark.parametrize("preset", PRESETS)
def test_the_presets_have_the_runs_that_the_docs_say(preset):
    spec = load_spec(preset)
    [row] = re.findall(
        rf"^\|[^|]*`{preset}`[^|]*\| ([\d, ]+) \|", (ROOT / "docs/specs.md").read_text(), re.M
    )
    assert f"{count_runs(spec, expand(spec)):,}" in row.split(", ")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
