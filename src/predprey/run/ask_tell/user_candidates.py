"""Choose designs from a list: the user's own of what can be made, or one of designs that are not out."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from predprey.arrays import Floats
from predprey.formatting import counted
from predprey.methods.sampling import Sampler, box_around
from predprey.run.engine import Engine
from predprey.run.method_runner import MethodRunner

_log = logging.getLogger("predprey")

_DRAWN = 128  # designs in each box, from which a substitute is chosen
_REACHES = (1.0, 0.2, 0.05)  # of those boxes from the repeated design, as shares of each range


def choose(engine: Engine, candidates: Floats, count: int, asked: Iterable[Floats] = ()) -> list[int]:
    """The rows of up to `count` candidates, which are then out.

    Earlier designs may not have been made as they were handed out. Where no store has those, they are `asked`.
    """
    from predprey.methods.auto.strategies.bayesian.user_candidates import CandidateList

    runner, used = engine.runner, used_keys(engine, asked)
    task, ledger = runner.task, runner.ledger
    left = {key: x for x in candidates if (key := key_of(x)) not in used}
    kept = admitted(runner, left.values())
    rng = np.random.default_rng([runner.seed, ledger.size])
    candidate_list = CandidateList(task, np.reshape(kept, (len(kept), task.space.size)), rng)
    count = min(count, task.budget - task.spent)
    if len(candidate_list) < count:
        ruled_out = f", and {len(left) - len(kept)} break a constraint" * (len(left) > len(kept))
        _log.warning(
            f"{counted(len(kept), 'candidate')} of {len(candidates)} can still be chosen: the others are "
            f"{'out or withdrawn' if task.noisy else 'made, out or withdrawn'}{ruled_out}. Add more to the list."
        )
    rows: list[int] = []
    while len(rows) < count and len(candidate_list):
        rows += engine.hand_out(candidate_list.pop()[None], "candidate")
    return rows


def used_keys(engine: Engine, asked: Iterable[Floats]) -> set[str]:
    """Those of the designs that are not to be handed out: out, withdrawn or, unless the run is noisy, made."""
    runner, designs = engine.runner, engine.designs
    task, ledger = runner.task, runner.ledger
    used = [*ledger.x[sorted(runner.handed_out)]]
    gone = [each.values for row, each in designs.asked.items() if row in designs.withdrawn]
    if not task.noisy:
        used, gone = [*used, *ledger.x[ledger.finished_rows()], *asked], designs.gone
    used += [task.space.codes(values[None])[0] for values in gone if not designs.wide.misfits(values)]
    return {key_of(task.space.impute(x)) for x in used}


def substitutes(runner: MethodRunner, rows: list[int]) -> Iterator[tuple[int, Floats]]:
    """For each of these new rows that repeats a design that is out, as under noise it may, the best that does not.

    Enter each in the ledger before taking the next. A repeat stays only if all other designs are out too.
    """
    from predprey.methods.auto.strategies.bayesian.user_candidates import CandidateList

    task, ledger = runner.task, runner.ledger
    out = {key_of(ledger.x[row]) for row in runner.handed_out.difference(rows)}
    for row in rows:
        if key_of(x := ledger.x[row]) in out:
            rng = np.random.default_rng([runner.seed, row])
            sampler, (lower, upper) = Sampler(task.space, rng, task.mixture), box_around(task.space, x)
            reaches = (share * upper - share * lower for share in _REACHES)
            drawn = [sampler.draw(_DRAWN, np.maximum(x - far, lower), np.minimum(x + far, upper)) for far in reaches]
            taken = {key_of(ledger.x[each]) for each in runner.handed_out}
            others = {key_of(each): each for each in task.space.impute(np.vstack(drawn))}
            if kept := admitted(runner, [each for key, each in others.items() if key not in taken]):
                yield row, CandidateList(task, np.array(kept), rng).pop()
        out.add(key_of(ledger.x[row]))


def admitted(runner: MethodRunner, designs: Iterable[Floats]) -> list[Floats]:
    screen = runner.task.screen
    return [x for x in designs if screen is None or max(screen(x)) <= 0]


def key_of(x: Floats) -> str:
    """Designs are alike if they differ only in the digits that a spreadsheet drops."""
    return " ".join(f"{value + 0.0:.12g}" for value in x.tolist())
