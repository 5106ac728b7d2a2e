"""Ask and tell, for those who run evaluations themselves."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from predprey.api.altered_designs import Change, change_of
from predprey.api.ask_tell import read_arguments, read_candidates, read_given
from predprey.api.measurements import is_no_news, read_measured, score
from predprey.api.told_results import Told, reconcile
from predprey.arrays import Floats
from predprey.errors import InputError, refuse_unknown, whole_number
from predprey.problem.laboratory import Experiments
from predprey.problem.outcomes.column_labels import Tolerance
from predprey.problem.problem import Problem
from predprey.problem.variables.as_made import as_made
from predprey.problem.variables.space import Space
from predprey.readers.pymoo_pygmo import as_problem
from predprey.result import Result
from predprey.run.ask_tell.given_values import choose_at
from predprey.run.ask_tell.stored_search import Changes, Standing, StoredSearch
from predprey.run.ask_tell.user_candidates import choose
from predprey.run.engine import Engine, Experiment
from predprey.run.method_runner import MethodRunner
from predprey.run.past_results import design_key
from predprey.store.identity import declared_outputs

_log = logging.getLogger("predprey")

_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Design:
    """A design to evaluate, as `Search.ask` hands it out.

    Attributes:
        id: The number by which the search knows it. It counts from 0, but in a stored search from 1: there it is the
            id that the tables of `predprey ask` show.
        x: Its values: an array, or a dict where the variables have names.
    """

    id: int
    x: Any
    # What `ask` gave it: its code or, in a stored search, its values by name. A field would spoil dataclasses.asdict.
    _asked: ClassVar[Any] = None


class Search:
    """A search that hands out designs and is told their outcomes, in any grouping and order.

    It can be pickled in mid-run, for the same release only. To keep one for longer, give it a `directory`.

    Args:
        bounds_or_problem: The `bounds` of `minimize`, or any problem that `solve` takes. Its function is never called.
        budget: The most evaluations, by which the method also paces itself. With none, `done` becomes true at the
            default budget of `minimize`.
        method: The method, as for `minimize`.
        seed: A whole number. The same seed and outcomes give the same designs.
        x0: One starting design or several, which are handed out first.
        tolerance: How far a constraint may be missed, as for `minimize`.
        noisy: Whether the same design gives different outputs.
        directory: A folder in which the search is stored, as `predprey ask` and `tell` store it. A Search of the same
            problem in any later process goes on from there.
        reuse: Past results, as for `minimize`.
        amend: Whether to apply a changed problem to the search in `directory`, as for `minimize`.
        fresh: Whether to move the search in `directory` aside, and start anew.
    """

    _stored: StoredSearch | None = None  # with a directory
    _by_hand = False  # outputs may be missing; otherwise None is what a failed model gives

    def __init__(
        self,
        bounds_or_problem: Any,
        budget: int | None = None,
        method: Any = "auto",
        seed: int | None = None,
        *,
        x0: Any = None,
        tolerance: Tolerance = None,
        noisy: bool | None = None,
        directory: str | os.PathLike[str] | None = None,
        reuse: Any = None,
        amend: bool = False,
        fresh: bool = False,
        **unknown: Any,
    ) -> None:
        refuse_unknown(
            unknown,
            ["budget", "method", "seed", "x0", "tolerance", "noisy", "directory", "reuse", "amend", "fresh"],
            "Search",
        )
        given = as_problem(bounds_or_problem)
        problem = given if isinstance(given, Problem) else Problem(given)
        self._problem = problem = problem.varied(tolerance=tolerance, noisy=noisy)
        declared = declared_outputs(problem)
        self._by_hand = directory is not None or isinstance(problem.function, Experiments)
        problem.function = Experiments(tuple(declared)) if declared else None  # never called, and it might not pickle
        arguments = {"budget": budget, "method": method, "seed": seed, "x0": x0, "amend": amend, "fresh": fresh}
        plan, pasts = read_arguments(problem, directory=directory, reuse=reuse, **arguments)
        if directory is None:
            self._engine = Engine(problem, plan, pasts, by_hand=True)
            self._engine.take_in()
        else:
            self._stored = StoredSearch(problem, plan, pasts)
            self._engine = self._stored.engine
            self._stored.refresh()
        self._revised: dict[int, bytes] = {}  # the codes that rounded designs were handed out with
        self._warned: set[str] = set()
        self._habit: Change | None = None  # the last change to a design's x that left no doubt
        self._guessed: list[int] = []  # the designs that were taken to be rounded before there was a habit

    @property
    def done(self) -> bool:
        """Whether `ask` will give no more designs. Those still open may yet be told."""
        return (self._stored or self._runner).ended is not None

    @property
    def pending(self) -> list[Design]:
        """The open designs: asked for, in this process or an earlier one, and not yet told."""
        if self._stored is None:
            return self._designs(sorted(self._runner.handed_out))
        self._stored.refresh()
        return self._designs(sorted(self._engine.designs.open))

    def ask(self, n: int | None = None, *, candidates: Any = None, at: Mapping[str, Any] | None = None) -> list[Design]:
        """Hand out the next designs to evaluate. There are none once `done` is true.

        Args:
            n: The most designs to give. With None, the method gives as many as it likes to send at once. Without a
                directory there are fewer while a published method waits for outcomes.
            candidates: The only designs to choose from, as a list, a DataFrame or the path of a table.
            at: Values by name, which those variables have in all these designs. The others are chosen to suit.
                With `candidates` or `at`, an `n` of None gives one design.
        """
        count = None if n is None else whole_number(n, "The number of designs", 0)
        controls = read_given(at, self._problem.space)
        listed = None if candidates is None else read_candidates(candidates, self._problem.space, controls)
        if count == 0:
            return []
        if self._stored is not None:
            return self._designs(self._stored.ask(count, listed, controls))
        revised = map(np.frombuffer, self._revised.values())
        if controls is not None:
            return self._designs(choose_at(self._engine, controls, count or 1, listed, revised))
        if listed is None:
            return self._designs(self._engine.ask(count))
        return self._designs(choose(self._engine, listed, count or 1, revised))

    def tell(self, designs: Iterable[Any], outcomes: Iterable[Any]) -> None:
        """Take the outcomes of some designs.

        With a directory, a design can be told again: that completes or corrects it, or else changes nothing.

        Args:
            designs: One design or a list. Each is one from `ask`, whose `x` you may have rounded, or plain values.
                Those that were never asked for count against the budget too.
            outcomes: For each design, whatever the `fun` of `minimize` may return, or an exception for a failure.
                With a directory, or for a study of laboratory experiments, a named output of None is one that was not
                measured: that is no failure, and the status is "partial". With a directory, the outcome "withdrawn"
                takes a design back: it is no longer out, and costs no budget.
        """
        problem = self._problem
        designs, outcomes = self._listed(designs, outcomes)
        if self._by_hand:
            outcomes = [read_measured(problem, outcome, stored=self._stored is not None) for outcome in outcomes]
        if self._stored is not None:
            self._stored.tell(partial(self._reconcile, designs, outcomes))
            return
        runner = self._runner
        scored = partial(score, problem) if self._by_hand else problem.interpret
        asked: dict[int, Experiment] = {}
        unasked = []
        for design, outcome in zip(designs, outcomes, strict=True):
            row, x = self._identify(design, asked)
            if row is None:
                unasked.append(Experiment(x, scored(x, outcome)))
            else:
                asked[row] = Experiment(x, scored(x, outcome))
        for row, (x, _) in asked.items():
            if x.tobytes() != (code := runner.ledger.x[row].tobytes()):
                self._revised.setdefault(row, code)
        self._engine.answer(asked)
        if unasked:
            self._take_unasked(unasked)
            if runner.handed_out:
                self._warn(
                    "unasked",
                    f"A design was told that was not asked for, so it counts against the budget, and {self._out()}. "
                    "If it was one of those with its values rounded, round its x in place and tell the Design itself.",
                )

    def result(self) -> Result:
        """The result so far. Its `message` names the designs that are still open."""
        if self._stored is not None:
            return Result(self._stored.record())
        message = None
        if self._runner.handed_out:
            ended = self._runner.ended
            message = f"the run is not finished: {f'{ended}, but ' if ended else ''}{self._out()}"
        return Result(self._engine.record(message))

    @property
    def _runner(self) -> MethodRunner:
        return self._engine.runner

    def _take_unasked(self, results: list[Experiment]) -> None:
        """As in a stored search, a repeat of a design is one more evaluation, unless it says nothing new."""
        engine, runner = self._engine, self._runner
        runner.look_for_noise(each.evaluation for each in results)
        firsts, repeats, seen = list[Experiment](), list[Experiment](), set[bytes]()
        for each in results:
            key = design_key(runner.task.space.impute(each.x))
            is_repeat = not runner.task.noisy and (key in seen or bool(runner.finished_at(each.x)))
            (repeats if is_repeat else firsts).append(each)
            seen.add(key)
        if firsts:
            engine.adopt(np.array([x for x, _ in firsts]), [made for _, made in firsts], reused=False)
        for x, made in repeats:
            earlier = [runner.ledger.evaluation(row) for row in runner.finished_at(x)]
            if made.cause is None:
                runner.ledger.conform(made)
            if any(is_no_news(made, old) for old in earlier):
                continue
            engine.tell(engine.hand_out(x[None], "told"), [made])
            if made.cause is None and any(old.cause is None for old in earlier):
                self._warn(
                    "repeat",
                    "A design was told again with another result, and both count. If the results scatter, give "
                    "noisy=True.",
                )

    def _designs(self, rows: list[int]) -> list[Design]:
        """In a stored search an id is the evaluation's number, as in the tables of `predprey ask` and `export`."""
        stored, known = self._stored, self._engine.designs
        space, codes = stored.designs(rows) if stored else (self._problem.space, self._runner.ledger.x[rows])
        designs = [Design(row + bool(stored), x) for row, x in zip(rows, space.decode(codes), strict=True)]
        for row, design, code in zip(rows, designs, codes, strict=True):
            object.__setattr__(
                design, "_asked", known.wide.plain(known.asked[row].values) if stored else code.tobytes()
            )
        return designs

    def _reconcile(self, designs: list[Any], outcomes: list[Any], standing: Standing) -> Changes:
        results = []
        for at, (design, outcome) in enumerate(zip(designs, outcomes, strict=True)):
            if isinstance(design, Design) and self._is_own(design):
                number, values = design.id, self._values(design, standing)
            else:  # if it is another search's, its id means nothing here
                number, values = None, _as_made(design.x if isinstance(design, Design) else design, standing)
            results.append(Told(number, values, outcome, f"result {at + 1}"))
        return reconcile(results, "In ", standing)

    def _is_own(self, design: Design) -> bool:
        """Whether its id is one of this stored search, which may have gained a variable since."""
        known = self._engine.designs
        if design._asked is None or not isinstance(design._asked, dict) or design.id - 1 not in known.asked:
            return design._asked is None
        asked = known.wide.plain(known.asked[design.id - 1].values)
        return all(asked.get(name, value) == value for name, value in design._asked.items())

    def _values(self, design: Design, standing: Standing) -> dict[str, Any]:
        """What was evaluated for a design of this stored search, by name. Nothing stands for what was asked."""
        holder = standing.unfit if standing.unfit and design.id - 1 in standing.unfit.asked else standing
        if design.x is None or (asked := holder.asked.get(design.id - 1)) is None:
            return {}
        space, x = holder.problem.space, design.x
        if design._asked is not None and len(design._asked) < len(space.names):  # it is from before an amendment
            (today,) = space.decode(asked[None])
            x = today | dict(x) if space.named else np.append(x, today[len(x) :])
        return space.mappings(self._evaluated(design, x, asked, space)[None])[0]

    def _listed(self, designs: Any, outcomes: Any) -> tuple[list[Any], list[Any]]:
        if isinstance(designs, Design | Mapping):
            return [designs], [outcomes]
        if isinstance(designs, Iterable) and self._problem.declared is not None:
            designs = list(designs)
            outcomes = self._problem.declared.split(outcomes, len(designs))
        if not isinstance(designs, Iterable) or not isinstance(outcomes, Iterable) or isinstance(outcomes, Mapping):
            raise InputError("tell takes a list of designs and a list of their outcomes.")
        designs, outcomes = list(designs), list(outcomes)
        if len(designs) != len(outcomes):
            raise InputError(f"tell got {len(designs)} designs and {len(outcomes)} outcomes. Give one for each.")
        return designs, outcomes

    def _identify(self, design: Any, taken: Mapping[int, Any]) -> tuple[int | None, Floats]:
        """The row that a told design answers, if it is one of those out, and the code of what was evaluated."""
        out, ledger = self._runner.handed_out, self._runner.ledger
        if isinstance(design, Design):
            if design._asked is None or design._asked == self._asked_as(design.id):
                if design.id not in out or design.id in taken:
                    raise InputError(f"Design {design.id} was told before, or is another search's. Tell each once.")
                return design.id, self._evaluated(design, design.x, ledger.x[design.id].copy(), self._problem.space)
            design = design.x  # another search's, so its id means nothing here
        x = self._problem.space.encode(design)
        rows = np.array(sorted(out.difference(taken)), dtype=np.int64)
        matches = rows[((ledger.x[rows] == x) | self._problem.space.idle(x)).all(axis=1)]
        return int(matches[0]) if len(matches) else None, x

    def _evaluated(self, design: Design, x: Any, asked: Floats, space: Space) -> Floats:
        """The code of what was evaluated for a design. A model may have used its `x` as scratch, as `fun` may."""
        encode = space.encode if self._stored is None else partial(as_made, space)
        if design._asked is None:  # the user has put it together
            return asked if x is None else encode(x)
        change = change_of(space, asked, x)
        if change is Change.NONE:
            return asked
        if change is not Change.DOUBTFUL:
            self._habit = change
        if self._habit is None:
            self._guessed.append(design.id)
        if self._habit is not Change.SCRATCH:
            return encode(x)
        guessed = f" Earlier changes looked like rounding, so check the record of design {_named(self._guessed)}."
        self._warn(
            "scratch",
            f"The x of design {design.id} was changed, and not by rounding, so the design is recorded as it was handed "
            "out. If the changed values are what was evaluated, tell dataclasses.replace(design, x=values)."
            + guessed
            * bool(self._guessed),
        )
        return asked

    def _asked_as(self, row: int) -> bytes | None:
        ledger = self._runner.ledger
        return self._revised.get(row) or (ledger.x[row].tobytes() if row < ledger.size else None)

    def _out(self) -> str:
        ids = sorted(self._runner.handed_out)
        return f"designs {_named(ids)} are still open" if len(ids) > 1 else f"design {_named(ids)} is still open"

    def _warn(self, kind: str, words: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            _log.warning(words)


def _as_made(design: Any, standing: Standing) -> dict[str, Any]:
    """Plain values by name. Those that the study does not allow may yet be of a design that it once did."""
    space = standing.problem.space
    try:
        return space.mappings(as_made(space, design)[None])[0]
    except InputError:
        if standing.unfit is None:
            raise
    return _as_made(design, standing.unfit)


def _named(ids: list[int]) -> str:
    return ", ".join(map(str, ids[:_MOST_NAMED])) + f" and {len(ids) - _MOST_NAMED} more" * (len(ids) > _MOST_NAMED)
