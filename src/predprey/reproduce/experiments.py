"""The experiments by name, in the papers' order, and what becomes of their tables."""

from collections.abc import Callable
from pathlib import Path

from predprey.errors import InputError
from predprey.reproduce import causes, deme, mpp, sompp
from predprey.reproduce.lab import Lab
from predprey.reproduce.tables import Table, renewed, score
from predprey.text import read_text

EXPERIMENTS: dict[str, Callable[[Lab], list[Table]]] = {
    experiment.__name__.replace("_", "-"): experiment
    for experiment in (
        *(mpp.table3, mpp.dtlz, mpp.constrained, mpp.progress, mpp.forerunners),
        *(sompp.table11, sompp.table12, sompp.table16, sompp.versions, sompp.collection, causes.causes),
        *(deme.table4, deme.factorial, deme.demes, deme.predators, deme.deme_fronts),
    )
}
METHODS = ("auto", "mpp", "sompp", "deme-es", "laumanns", "deb", "li")  # that they run


_PREVIEW = "A quick preview, with one short run of each kind. Do not compare its figures with the papers'.\n"


def reproduce(names: list[str], lab: Lab, forgotten: list[str], page: Path | None) -> None:
    """Run these experiments, print their tables, and write each one's to a Markdown file and to the page."""
    if "collection" in names and lab.models is not None:
        sompp.read_optima(lab.models)  # bad input had better show before the long runs
    if page is not None and "<!-- end -->" not in read_text(page):
        raise InputError(f"{page} has no place for a table. Mark one with the lines <!-- table3 --> and <!-- end -->.")
    lab.folder.mkdir(parents=True, exist_ok=True)
    for method in forgotten:
        lab.forget(method)
    tables: list[Table] = []
    for name in names:
        made = EXPERIMENTS[name](lab)
        _publish(name, made, lab)
        tables += made
    if {table.name for table in tables} >= {"table3", "table11", "table12", "table16", "table4"} and not lab.quick:
        tables.append(score(tables))
        _publish("score", tables[-1:], lab)
    print(f"Tables and plots are in {lab.folder}")
    if page is not None:
        text, count = renewed(read_text(page), tables)
        page.write_text(text, encoding="utf-8")
        print(f"Renewed {count} of {len(tables)} tables in {page}")


def _publish(name: str, tables: list[Table], lab: Lab) -> None:
    opening = [f"## {name}\n", *([_PREVIEW] if lab.quick else [])]
    text = "\n".join([*opening, *(table.markdown(aligned=True) for table in tables)])
    (lab.folder / f"{name}.md").write_text(text, encoding="utf-8")
    print(text, flush=True)
