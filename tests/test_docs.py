"""The examples of the README and the manual run as they are printed, and the reference explains all that is public."""

import csv
import inspect
import json
import re
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

import predprey
from predprey.methods import forerunners
from predprey.methods.auto.strategies import STRATEGIES
from tests.manual.reader import ROOT, blocks, commands, follow, is_benchmark

PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))]
PROGRAMS = {"docs/how-to/solver.md": ("ngspice", "ccx")}
SLURM = "docs/how-to/slurm.md"  # tests/slurm/test_slurm.py runs its scripts, on a real cluster
CLAIMS = {}  # for some pages, a check of what their prose says of the examples


def claims(page):
    return lambda check: CLAIMS.setdefault(page, check)


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def best(run):
    with (run / "results.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    return row


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page) and page != SLURM])
def test_a_page_runs_as_it_is_printed(page, tmp_path):
    if missing := [program for program in PROGRAMS.get(page, ()) if not shutil.which(program)]:
        pytest.skip(f"needs {' and '.join(missing)}")
    strategies = STRATEGIES.copy()
    try:
        printed = follow(page, tmp_path)
    finally:
        STRATEGIES[:] = strategies  # one page adds a strategy
    if page in CLAIMS:
        CLAIMS[page](printed, tmp_path)


LIGHTEST_BEAM = 7.85e-3 * 4 * (6e6 / 250 / 16) ** (2 / 3)  # where both constraints bind


@claims("README.md")
def thirty_evaluations_find_the_lightest_beam(printed, _):
    assert "A Pareto front of" in printed
    assert f"{LIGHTEST_BEAM:.3f} kg" in printed


@claims("docs/tutorial.md")
def the_tutorial_ends_where_it_says(_, folder):
    assert float(best(folder / "beam.run")["mass"]) == pytest.approx(LIGHTEST_BEAM)
    assert f"{LIGHTEST_BEAM:.4f}  kg" in text("docs/tutorial.md")
    assert all((folder / name).is_file() for name in ("front.png", "stiff.html", "test.run/report.html"))
    assert len((folder / "evaluations.csv").read_text().splitlines()) == 1 + 50 + 20


@claims("docs/how-to/ask-and-tell.md")
def the_second_round_is_full(_, folder):
    assert len((folder / "round2.csv").read_text().splitlines()) == 1 + 5


@claims("docs/how-to/integrations.md")
def the_can_has_the_least_area(_, folder):
    radius = (330 / 2 / 3.14159265) ** (1 / 3)
    assert float(best(folder / "can.run")["area"]) == pytest.approx(3 * 330 / radius, rel=1e-3)


@claims("docs/how-to/fitting.md")
def the_cooling_is_found(printed, folder):
    assert re.search(r"time = 23: .*residuals\[4\] is an outlier.*\ntime = 20: [^;]*\n", printed)
    found = best(folder / "cooling.run")
    assert [float(found["start"]), float(found["rate"])] == pytest.approx([80, 0.05], rel=0.02)


@claims("docs/how-to/solver.md")
def the_bar_bends_as_beam_theory_says(printed, _):
    for name, load, second_moment in (("sag", 400, 20 * 30**3 / 12), ("sway", 100, 30 * 20**3 / 12)):
        deflection = float(re.search(rf"{name} +(\S+)", printed)[1])
        assert deflection == pytest.approx(load * 500**3 / (3 * 210e3 * second_moment), rel=0.15)  # with one element


@claims("docs/how-to/resume.md")
def the_second_run_adds_five(_, folder):
    result = predprey.Result.load(folder / "tighter.run")
    assert (result.nfev, len(result.history["origin"])) == (5, 23)


@claims("docs/reference/results.md")
def every_key_of_the_json_is_explained(printed, _):
    answer = json.loads(printed.splitlines()[-1])
    assert all(f"`{key}`" in text("docs/reference/results.md") for key in [*answer, *answer["designs"][0]])


def test_every_claim_is_of_a_page():
    assert {*CLAIMS, *PROGRAMS, SLURM} <= set(PAGES)


def test_every_script_for_slurm_is_one_that_its_tests_run():
    recipes = text("tests/slurm/recipes.py")
    assert all(block.name and block.name in recipes for block in blocks(SLURM))


def test_the_benchmarks_take_the_arguments_that_are_printed():
    shell = (block for page in PAGES for block in blocks(page) if block.language == "sh")
    lines = [command for block in shell for command in commands(block) if is_benchmark(command)]
    script = ROOT / "tests" / "manual" / "parse_arguments.py"
    done = subprocess.run([sys.executable, script], input="\n".join(lines), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == lines


@pytest.mark.parametrize(
    "page",
    [
        "Text.\n\n    predprey run beam.toml\n",
        "```toml\n[problem]\n```\n",
        "Save this as `idle.toml`:\n\n```toml\n[problem]\n```\n\n```python\nprint(1)\n```\n",
        "```python\nprint(1.1)\n```\n\n```text\n1.2\n```\n",
        "```sh\npredprey init --no-such-flag\n```\n",
        '```sh\npip install ".[nothing]"\n```\n',
        "```sh\npredprey reproduce table99\n```\n",
    ],
)
def test_an_example_that_is_wrong_or_never_run_is_found(page, tmp_path):
    (tmp_path / "page.md").write_text(page)
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        follow(tmp_path / "page.md", tmp_path)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text(page)):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(path), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    ("words", "recipe"),
    [
        ("Bayesian optimisation", "ask-and-tell"),
        ("sensitivity analysis", "explain"),
        ("design of experiments", "design-of-experiments"),
        ("calibration", "fitting"),
        ("categorical", "variables"),
        ("Pareto", "multi-objective"),
        ("constraints", "constraints"),
    ],
)
def test_what_people_search_for_is_in_the_title_of_its_recipe(words, recipe):
    assert words.lower() in text(f"docs/how-to/{recipe}.md").splitlines()[0].lower()


def test_the_pages_that_the_code_names_exist():
    files = (file for folder in ("src", "tests", "benchmarks", "examples") for file in (ROOT / folder).rglob("*.py"))
    named = {page for file in files for page in re.findall(r"docs/[\w/-]+\.md", text(file))}
    assert named <= set(PAGES)


@pytest.mark.parametrize("folder", ["how-to", "reference", "explanations", "figures", "appendix"])
def test_an_index_lists_all_its_pages(folder):
    listed = set(re.findall(r"\]\(([\w-]+\.md)\)", text(f"docs/{folder}/index.md")))
    assert listed | {"index.md"} == {page.name for page in (ROOT / "docs" / folder).glob("*.md")}


ENTRIES = re.findall(r"^::: (\S+)", text("docs/reference/python.md"), re.M)
NEVER_MADE_BY_USERS = ("InputError", "KnownProblem", "ModelError", "Result")


def test_the_reference_has_every_public_name():
    public = [f"predprey.{name}" for name in predprey._HOMES]
    public += [f"predprey.methods.forerunners.{name}" for name in forerunners.__all__]
    assert set(public) <= set(ENTRIES)


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_docstring_explains_every_argument(entry):
    home, _, name = entry.rpartition(".")
    thing = getattr(import_module(home), name)
    shown = [getattr(thing, member) for member in thing.__all__] if inspect.ismodule(thing) else [thing]
    if name in ("Result", "Search"):
        shown += [getattr(thing, member) for member in vars(thing) if not member.startswith("_")]
    for each in shown:
        assert each.__doc__, each
        if callable(each) and each.__name__ not in NEVER_MADE_BY_USERS:
            explained = each.__doc__ + (predprey.minimize.__doc__ if each is predprey.solve else "")
            arguments = inspect.signature(each.__init__ if inspect.isclass(each) else each).parameters
            for argument in set(arguments) - {"self", "unknown"}:
                assert re.search(rf"`{argument}`|^ +\**{argument}:", explained, re.M), (each, argument)
