"""Hand out a round of designs in which the user gives the values of some variables."""

import logging
from collections.abc import Iterable

import numpy as np

from predprey.arrays import Floats
from predprey.formatting import counted
from predprey.problem.variables.space import Space
from predprey.run.ask_tell.user_candidates import admitted, key_of, used_keys
from predprey.run.engine import Engine

_log = logging.getLogger("predprey")


def choose_at(
    engine: Engine, controls: Space, count: int, candidates: Floats | None, asked: Iterable[Floats] = ()
) -> list[int]:
    """The rows of up to `count` designs, which are then out. The given variables are fixed in `controls`.

    Any `candidates` have those values already. `asked` is as for `choose`.
    """
    from predprey.methods.auto.control_variables.given_conditions import GivenConditions

    runner = engine.runner
    task, rng = runner.task, np.random.default_rng([runner.seed, runner.ledger.size])
    if (count := min(count, task.budget - task.spent)) <= 0:
        return []
    search, used = GivenConditions(task, controls, rng), used_keys(engine, asked)
    listed = search.samples(count) if candidates is None else admitted(runner, rng.permutation(candidates))

    def key(x: Floats) -> str:
        return key_of(task.space.impute(x))

    pool, rows = {key(x): x for x in listed}, list[int]()
    while len(rows) < count:
        proposals = search.proposals() if candidates is None else ()
        if (x := next((each for each in proposals if key(each) not in used), None)) is None:
            left = [pool[each] for each in pool if each not in used]
            if not left and task.noisy and candidates is None:  # all are out, and a repeat still tells more
                left = [*pool.values()]
            if not left:
                break
            x = left[search.best_of(np.array(left))]
        used.add(key(x))
        rows += engine.hand_out(x[None], "given" if candidates is None else "candidate")
    if len(rows) < count:
        _log.warning(
            f"{counted(len(rows), 'design')} with the given values can still be chosen: the others are "
            f"{'out' if task.noisy else 'made, out'}, withdrawn or break a constraint."
        )
    return rows
