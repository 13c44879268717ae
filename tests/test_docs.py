"""The manual's examples run, and its links and tables match the product."""

import re

import pytest
import yaml

import ev2marl
from ev2marl.observations import features
from ev2marl.scenario import Scenario, Session, Station, Transformer
from ev2marl.tasks.metrics import METRIC_NAMES
from tests.builders import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
ALL_PAGES = [*PAGES, *ROOT.glob("[dep]*/README.md"), *ROOT.glob("experiments/results/*.md")]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S)


def run_examples(page):
    names = {"__name__": "example"}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)
    return names


@pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != TUTORIAL], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)


def test_the_tutorial_ends_with_the_answer_that_it_states(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep = run_examples(TUTORIAL)["sweep"]
    for name in ("day.png", "mine/learning_curve.png", "sweep.png"):
        assert (tmp_path / name).stat().st_size
    met = sweep["need_met", "mean"].unstack()
    for limit_kw, share in ((80, 1.0), (60, 0.9), (50, 0.7)):
        assert met.loc[limit_kw].tolist() == pytest.approx([share] * 3, abs=0.05)
    assert (met["mine/policy"] > met["robust_mpc"] - 0.04).all()
    assert sweep["overload_kwh", "mean"].unstack()["mine/policy"].max() < 0.01


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("model.md", METRIC_NAMES),
        (
            "environments.md",
            [n for b in features.BLOCKS if b.scope != "queue" for n in b.functions],
        ),
        (
            "stations-alone.md",
            [n for b in features.BLOCKS if b.scope == "queue" for n in b.functions],
        ),
        *(
            ("scenarios.md", part.model_fields)
            for part in (Scenario, Session, Station, Transformer)
        ),
    ],
)
def test_the_manual_names_everything(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_api_reference_lists_just_what_is_offered():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "api.md").read_text(), re.M)
    offered = {*ev2marl.__all__, *ev2marl.wrappers.__all__, *ev2marl.integrations.__all__}
    offered -= {"wrappers", "integrations"}
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == offered


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == ev2marl.__version__
