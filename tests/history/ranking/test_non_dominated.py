import numpy as np
import pytest

from predprey.history.evaluation_ledger import Ledger
from predprey.history.ranking.non_dominated import Leaders
from predprey.problem.outcomes.outcome import Evaluation
from predprey.problem.variables.space import Space


def plain_leaders(ledger):
    f, violation = ledger.f, ledger.violation
    good = [row for row in sorted(ledger.finished) if row not in ledger.causes]
    feasible = [row for row in good if violation[row] == 0]
    if not feasible:
        return sorted(good, key=lambda row: (violation[row], f[row, 0]))[:1]
    return [
        row
        for row in feasible
        if not any(all(f[other] <= f[row]) and (any(f[other] < f[row]) or other < row) for other in feasible)
    ]


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_after_every_batch_the_leaders_are_those_of_all_rows(objectives):
    for seed in range(15):
        rng, ledger = np.random.default_rng(seed), Ledger(1, None, 0)
        leaders = Leaders(ledger, Space.read([(0, 1)]))
        for rows in np.array_split(rng.permutation(ledger.add(np.zeros((40, 1)), "a")), 12):
            evaluations = [
                Evaluation(rng.integers(5, size=objectives).tolist(), [int(rng.integers(3))]) for _ in rows[1:]
            ]
            ledger.record(rows.tolist(), [Evaluation(cause="lost"), *evaluations])
            found = leaders.update()
            assert sorted(found) == plain_leaders(ledger)
            assert (np.diff(ledger.f[found, 0]) >= 0).all()


def test_improved_at_counts_evaluations_up_to_the_newest_leader():
    ledger = Ledger(1, None, None)
    leaders = Leaders(ledger, Space.read([(0, 1)]))
    for values, expected in (([5, 3, 4], 2), ([3, 9], 2), ([7, 1, 1], 7)):
        ledger.record(ledger.add(np.zeros((len(values), 1)), "a").tolist(), [Evaluation([f]) for f in values])
        leaders.update()
        assert leaders.improved_at == expected
