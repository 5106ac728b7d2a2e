"""Past results in one form, whether a run or a table held them: what was simulated, before any scoring."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any, Literal

import numpy as np

from predprey.errors import InputError
from predprey.history.excluded_calls import CHECK, OUTAGE
from predprey.history.run_record import Record
from predprey.problem.outcomes.array_outputs import Output, gathered, whole
from predprey.problem.outcomes.column_labels import Labels
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.problem import Problem
from predprey.problem.variables.kinds import Variable
from predprey.problem.variables.space import Space
from predprey.readers.results import export_layout
from predprey.readers.results.array_columns import apart, with_elements
from predprey.readers.results.category_labels import label_texts, require_told_apart
from predprey.readers.results.table import open_sheet, read_columns
from predprey.tables.data_rows import FAILED, Cell, LeftOut
from predprey.tables.name_matching import Matcher
from predprey.tables.sheet import Sheet

# A run that had some and does not say how many; an export that names none; a table of the user's.
_Silence = Literal["some", "export", "unmarked"]

_MOST_COLUMNS = 500  # of each kind that a plain function's table may have: f1 to f500, g1 to g500, ...


@dataclass(slots=True)
class Row:
    """One past design, with today's labels wherever today's choices have them."""

    design: dict[str, Any]
    outputs: dict[str, Output]
    measures: Mapping[str, Output]  # only for a plain function: f or f1, f2, ..., and g1, ..., h1, ...
    cause: str | None = None
    seconds: float = 0.0
    origin: str | None = None  # where a run made it
    wanted: bool = True  # whether to evaluate it again, should it lack a value
    place: str = ""  # such as "line 4"


@dataclass(frozen=True)
class Results:
    rows: list[Row]
    measures: list[str]  # those that make a plain function's row whole
    scipy: tuple[int, int] | _Silence  # how many of the last ineq and eq SciPy's constraints gave
    left_out: Sequence[LeftOut] = ()  # a table's rows that are no designs


def from_record(record: Record, name: str, problem: Problem) -> Results:
    """Of a run's designs, only the best, and starts that failed, are worth a second evaluation."""
    ledger, labels, space = record.ledger, record.labels, problem.space
    _require_same_variables(record.space, name, space)
    own = [*labels.objectives, *labels.ineq, *labels.eq] if export_layout.is_plain(record) else []
    borrowed = _measures(list(ledger.outputs), ()) if problem.labels is None and not own else {}
    today = {variable.name: variable for variable in space.variables if variable.choices}
    variables = record.wide.holding(np.empty(0)).variables if record.unfit and record.wide else record.space.variables
    choices = {
        old.name: (column, _todays_labels(old, today[old.name], name))
        for column, old in enumerate(variables)
        if old.choices and old.name in today
    }
    best, rows = set(record.shown.tolist()), []
    kept = [(column, old) for column, old in enumerate(variables) if old.name in space.names]
    for row, codes, made, origin in _results_of(record, space.names):
        design = {old.name: codes[column] if codes[column] % 1 else old.decode(codes[column]) for column, old in kept}
        design.update((key, matched[int(codes[column])]) for key, (column, matched) in choices.items())
        outputs = record.simulated(made)
        measures: dict[str, Output] = dict(zip(own, (*made.objectives, *made.ineq, *made.eq), strict=False))
        measures.update((key, outputs.pop(held)) for key, held in borrowed.items() if held in outputs)
        if problem.labels is not None:
            outputs, measures = measures | outputs, {}
        wanted = row in best if made.cause is None else origin == "start"
        place = "a result that it had reused" if row is None else f"evaluation {row + 1}"
        rows.append(Row(design, outputs, measures, made.cause, made.seconds, origin, wanted, place))
    added = ledger.tolerances.added if ledger.tolerances else (0, 0)
    return Results(rows, own or list(borrowed), "some" if added is None else added)


def _results_of(record: Record, names: list[str]) -> Iterator[tuple[int | None, list[float], Evaluation, str]]:
    """The row, values, outcome and origin of each evaluation. Then, with no row, those that lay outside its bounds.

    Of these, only such can be told as have labels that the run knew, and differ from it in variables with `names`.
    """
    ledger, outside, variables = record.ledger, record.outside, record.space.variables
    for row, codes in zip(record.rows.tolist(), record.space.values(ledger.x[record.rows]).tolist(), strict=True):
        yield row, codes, ledger.evaluation(row), ledger.origins[ledger.origin[row]]
    for row in outside.finished if outside.is_like(ledger) else ():
        codes = record.space.full_values(outside.x[row]).tolist()
        nameless = any(each.choices and code % 1 for each, code in zip(variables, codes, strict=True))
        moved = (each.name for each, code in zip(variables, codes, strict=True) if code != each.lower)
        if not nameless and set(moved) <= set(names):
            yield None, codes, outside.evaluation(row), "reused"
    for unfit in record.unfit:  # an amended run still knows the labels that it has dropped
        if any(each.choices and value > each.upper for each, value in zip(variables, unfit.values, strict=True)):
            yield None, unfit.values.tolist(), unfit.evaluation, "reused"


def from_table(path: Path, problem: Problem, declared: Sequence[str]) -> Results:
    """A user's table gives the columns that the problem names. An export gives all that its run held."""
    space = problem.space
    if problem.labels is None:
        most = Labels.numbered(_MOST_COLUMNS, _MOST_COLUMNS, _MOST_COLUMNS)
        numbers = [export_layout.beside(name, space.names) for name in ("f", *most.objectives, *most.ineq, *most.eq)]
    else:
        numbers = list(problem.outputs or problem.labels.objectives)
    records = {
        name: export_layout.beside(name, [*space.names, *numbers]) for name in ("status", "cause", export_layout.SCIPY)
    }
    sheet = open_sheet(path, space, [*numbers, *declared, *records.values()])
    sheet, arrays = apart(sheet, set(space.names))
    wholes = list(dict.fromkeys(map(whole, (*problem.outputs, *declared))))
    sheet, wanted = with_elements(sheet, wholes), Matcher(wholes)
    numbers += [name for name in sheet.columns if name not in numbers and whole(name) in problem.outputs]
    variables = {name: indices for name, indices in sheet.columns.items() if name in space.names}
    if layout := export_layout.read_layout(
        sheet.header, [index for indices in variables.values() for index in indices]
    ):
        records = layout.records
        measures = _measures(layout.bare, space.names) if problem.labels is None else {}
        outputs = _exported_outputs(sheet, layout, problem, measures.values())
        numbers = [*measures.values(), *(outputs[name] for name in problem.outputs if name in outputs)]
        headings = {*records.values(), *measures.values(), *outputs.values()}
        columns = {name: [index for index, cell in enumerate(sheet.header) if cell == name] for name in headings}
        sheet = replace(sheet, columns=dict(sorted((columns | variables).items(), key=lambda entry: entry[1])))
    else:
        found = sorted(sheet.columns.keys() - {*variables, *records.values()}, key=sheet.columns.__getitem__)
        measures = _measures(found, space.names) if problem.labels is None else {}
        outputs = {name: name for name in found if name not in measures.values()}
    table = read_columns(sheet, space, numbers, verbatim=layout is not None)
    rows = []
    for design, cells, line, place in zip(table.designs, table.values, table.lines, table.places, strict=True):
        noted = _picked(cells, records)
        cause, seconds, origin = None, noted.get("seconds"), noted.get("origin")
        if origin in (CHECK, OUTAGE):  # its run set it aside, and so does a run that reuses that
            continue
        if FAILED.fullmatch(str(noted.get("status"))):
            cause = str(noted.get("cause", f"it is marked as failed in {path}"))
        simulated = gathered(dict(_picked(cells, outputs)))
        for heading, each in arrays.get(line, {}).items():
            if name := heading if layout else wanted.name(heading):
                simulated[name] = each
        row = Row(design, simulated, _picked(cells, measures), cause, wanted=not cause or origin == "start")
        row.seconds, row.origin = seconds if isinstance(seconds, float) else 0.0, str(origin) if origin else None
        row.place = place
        rows.append(row)
    notes = (cells[records[export_layout.SCIPY]] for cells in table.values if records.get(export_layout.SCIPY) in cells)
    scipy = _scipy_columns(next(notes, None), "export" if layout else "unmarked")
    return Results(rows, list(measures), scipy, table.left_out)


def _picked(cells: dict[str, Cell], headings: dict[str, str]) -> dict[str, Cell]:
    return {name: cells[heading] for name, heading in headings.items() if heading in cells}


def _scipy_columns(note: Cell | None, silence: _Silence) -> tuple[int, int] | _Silence:
    if note is None:
        return silence
    return "some" if note == export_layout.UNKNOWN else (str(note).count("g"), str(note).count("h"))


def _exported_outputs(
    sheet: Sheet, layout: export_layout.Layout, problem: Problem, taken: Collection[str]
) -> dict[str, str]:
    """The heading of each output. The columns of the old objectives and constraints are left behind."""
    goals = (*problem.labels.objectives, *problem.labels.ineq, *problem.labels.eq) if problem.labels else ()
    outputs = {
        heading: heading
        for heading in layout.bare
        if heading in problem.outputs
        or not (heading in (*goals, *taken) or export_layout.is_derived(heading, sheet.header))
    }
    last = sheet.header.index(layout.records["seconds"])
    for name in (name for name in problem.outputs if name in sheet.columns and name not in outputs):
        # A column that the user has added may be spelt as in any table, but the run's own `d` is no `D`.
        heading = sheet.header[index := sheet.columns[name][0]]
        if heading in layout.bare and (index > last or heading.casefold() != name.casefold()):
            outputs.pop(heading, None)
            outputs[name] = heading
    return outputs | layout.marked


def _measures(headings: list[str], variables: Collection[str]) -> dict[str, str]:
    """The heading of each of a plain function's values. Outputs stand after objectives, and before constraints."""
    last = {heading.rstrip("_"): heading for heading in headings}
    several = {}
    for name in (f"f{number}" for number in count(1)):
        if (heading := export_layout.beside(name, variables)) not in headings:
            break
        several[name] = heading
    one = export_layout.beside("f", variables)
    if one in headings and (len(several) < 2 or headings.index(one) < headings.index(several["f1"])):
        several = {"f": one}
    constraints = (takewhile(last.__contains__, (f"{letter}{number}" for number in count(1))) for letter in "gh")
    return several | {name: last[name] for names in constraints for name in names}


def _require_same_variables(old: Space, name: str, space: Space) -> None:
    for variable in space.variables:
        if variable.name not in old.names and variable.lower < variable.upper and not variable.when:
            raise InputError(
                f"{name} has no variable {variable.name!r}. Export it, add that column, and reuse the CSV."
            )
    for variable in old.variables:
        if variable.name not in space.names and variable.lower < variable.upper:
            raise InputError(
                f"The results of {name} depend on variable {variable.name!r}, which is gone. "
                "Put it back; equal bounds fix it."
            )


def _todays_labels(old: Variable, new: Variable, name: str) -> list[Any]:
    """For each old label today's: the one that equals it, or else reads the same. Failing both, it stays itself."""
    by_text, texts = dict(zip(label_texts(new), new.choices or (), strict=True)), label_texts(old)
    labels = []
    for label, text in zip(old.choices or (), texts, strict=True):
        try:  # a store holds a tuple or a function as text, which may equal another label
            alike = isinstance(label, str) and text != label and text in by_text
            labels.append(by_text[text] if alike else new.decode(new.encode(label)))
        except InputError:
            if text not in by_text:
                require_told_apart(text, new, name)
            labels.append(by_text.get(text, label))
    return labels
