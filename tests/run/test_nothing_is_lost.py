"""Through any sequence of run, fail, interrupt, mend, edit, resume and reuse, nothing of value is lost."""

import itertools
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from predprey import InputError, ModelError, Problem, Result, Stop
from predprey.api.solving import launch
from predprey.cli.output import write_results
from predprey.store.files.output_files import REPORT, write_own
from tests.random_problems import random_problem

USERS_FILES = [
    "results.csv",
    "results-2.csv",
    "report.html",
    "notes.txt",
    "evaluations/mine.dat",
    "evaluations/000001/mine.dat",
    "evaluations/.running-notes",
]


def simulated(result):
    """The designs of a stored run whose simulation worked."""
    if result is None:
        return set()
    record = result._record
    made = ((row, record.ledger.evaluation(row)) for row in record.rows.tolist())
    return {tuple(record.ledger.x[row]) for row, one in made if one.cause is None or one.outputs}


def typos(result):
    """How many evaluations failed on the typo, and how many of those the run had reused."""
    ledger = result._record.ledger
    rows = [row for row, cause in ledger.causes.items() if "lenght" in cause]
    return len(rows), sum(ledger.origins[ledger.origin[row]] == "reused" for row in rows)


class Folder(RuleBasedStateMachine):
    @initialize(seed=st.integers(0, 40), files=st.sets(st.sampled_from(USERS_FILES), min_size=1))
    def begin(self, seed, files):
        self.root = Path(tempfile.mkdtemp(prefix="predprey-test-"))
        self.folder, self.case = self.root / "run", random_problem(seed)
        self.users, self.paid = {}, set()
        self.edits = self.stored_edits = self.budget = self.calls = 0
        self.ending = None  # of the last call: "finished", "stopped" or "failed"
        for name in sorted(files):
            self.write(name)

    def teardown(self):
        if hasattr(self, "root"):
            shutil.rmtree(self.root)

    def problem(self, typo, interrupt):
        problem, calls = self.case.problem(), itertools.count()

        def model(design):
            if next(calls) == interrupt:
                raise KeyboardInterrupt
            self.calls += 1
            if typo:
                raise NameError("name 'lenght' is not defined")
            outcome = self.case(design)
            self.paid.add(tuple(problem.space.encode(design)))
            return outcome

        variables = self.case.variables if self.case.named else list(self.case.variables.values())
        return Problem(variables, model, tolerance={"eq": 1e-3 * (1 + self.edits)}, **self.case.goals)

    def write(self, name):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        self.users[path] = (path.read_bytes() if path.exists() else b"") + b"mine\n"
        path.write_bytes(self.users[path])

    def edit(self):
        self.edits += 1
        if self.case.goals:
            self.case = replace(self.case, goals=self.case.goals | {"subject_to": self.case.goals["subject_to"][1:]})

    # One rule, since Hypothesis leaves some of several out of each sequence, and the faults need them together.
    @rule(
        file=st.sampled_from([None] * 7 + USERS_FILES),
        typo=st.booleans(),
        start=st.sampled_from(["again", "edit reuse", "again", "edit reuse", "reuse", "edit again", "fresh"]),
        more=st.sampled_from([2, 7]),
        ending=st.sampled_from(["budget", "time", "budget", 0, "budget", 2]),
    )
    def sitting(self, file, typo, start, more, ending):
        *edit, start = start.split()
        if file is not None:
            self.write(file)
        if edit and self.ending != "failed":
            self.edit()
        before = Result.load(self.folder) if self.ending else None
        known, same, previous = simulated(before), self.edits == self.stored_edits, self.ending
        self.budget += more
        if not self.call(self.problem(typo, ending), start, timed=ending == "time"):
            assert (start, same) == ("again", False)
            return
        after, self.stored_edits = Result.load(self.folder), self.edits
        if start == "reuse" or (start == "again" and same and previous != "failed"):
            assert known <= simulated(after)
        if start != "fresh" and same and previous == "stopped":
            assert after.seed == before.seed
        if start != "fresh" and previous == "failed":
            assert len(after._record.good) >= len(before._record.good)
            assert typo or typos(after)[0] == typos(before)[1]
        if ending == "time" and after.nfev == 1:
            assert self.ending == "stopped"

    def call(self, problem, start, timed):
        """False if the folder is refused."""
        try:
            record = launch(
                problem,
                method="deme-es",
                budget=self.budget,
                directory=self.folder,
                fresh=start == "fresh",
                reuse=self.folder if start == "reuse" and self.ending else None,
                stop=Stop(seconds=0) if timed else None,
                constraints=self.case.constraints,
            )
        except KeyboardInterrupt:
            self.ending = "stopped"
        except ModelError:
            self.ending = "failed"
        except InputError as error:
            if "holds another run" not in str(error):
                raise
            return False
        else:
            self.ending = "stopped" if "time limit" in record.stop and record.nfev < self.budget else "finished"
            if record.nfail == record.nfev == self.budget and not any(
                "DomainError" in c for c in record.ledger.causes.values()
            ):
                self.ending = "failed"
            write_results(record, self.folder)
            write_own(self.folder, REPORT, record.stop.encode())
        return True

    @invariant()
    def every_evaluation_is_stored(self):
        results = [Result.load(path.parent) for path in self.root.rglob("run.sqlite")]
        assert self.paid <= set().union(*map(simulated, results))
        assert self.calls == sum(result.nfev for result in results)

    @invariant()
    def the_users_files_are_as_they_left_them(self):
        assert {path: path.read_bytes() for path in self.users} == self.users


TestFolder = Folder.TestCase
TestFolder.settings = settings(
    max_examples=40, stateful_step_count=6, deadline=None, derandomize=True, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
