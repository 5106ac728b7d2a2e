"""The algorithm portfolio (Gomes and Selman, 2001): the one rule that shares the budget among the strategies."""

import math
from dataclasses import dataclass, field

import numpy as np

from predprey.arrays import Ints
from predprey.blas_threads import one_thread
from predprey.history.evaluation_ledger import OK, PENDING
from predprey.history.lattice_snapshot import Frame
from predprey.methods.auto.goal import Front, Goal, Optimum
from predprey.methods.auto.strategies import STRATEGIES
from predprey.methods.auto.strategies.contract import FIRST, Strategy
from predprey.methods.contract import Method, Proposal, Task

_GREED = 1.5  # the weight that the strategies share by their recent gains, beside their own priorities


@dataclass(eq=False)
class _Account:
    strategy: Strategy
    owed: float = 0.0  # evaluations behind its share
    gained: float = 0.0  # lately
    spent: float = 0.0
    out: int = 0  # proposals
    unsent: "_Parcel | None" = None


@dataclass
class _Parcel:
    """A strategy's proposal, sent in pieces that fit the caller's batches so that it holds up no other."""

    account: _Account
    proposal: Proposal
    sent: int = 0
    pieces: dict[int, Ints] = field(default_factory=dict)  # the finished rows, by where each piece begins


class Portfolio(Method):
    """A strategy's share is its priority, plus a part in proportion to what it has lately gained for each evaluation.

    Models return values of any size, so overflow is silent in here; what is not finite is never chosen.
    """

    _undecided = False  # only past results are in, and those of a fit may lack their residuals

    def __init__(self, task: Task, on: frozenset[str]) -> None:
        self._task, self._on = task, on
        with np.errstate(all="ignore"):
            self._goal = (Optimum if task.objectives == 1 else Front)(task)
        self._open_accounts()
        self._undecided = task.objectives == 1 and not self._goal.fitted and "reused" in task.ledger.origins
        modelled = any(account.strategy.modelled for account in self._accounts)
        self._unsampled = (
            0
            if task.objectives == 1 or (modelled and self._goal.models.leads)
            else int(min(10 + math.sqrt(task.budget) / 2, 100, task.budget / 3))
        )

    @property
    def goal(self) -> Goal:
        return self._goal

    def propose(self, want: int | None) -> Proposal:
        task, goal = self._task, self._goal
        if self._undecided:
            self._decide()
        if want is not None:
            out = min(task.spent, task.ledger.size) - len(task.ledger.finished)
            if want + out > goal.width:  # only then does it pay to leave out the withdrawn designs
                out = min(out, int(np.count_nonzero(task.ledger.status[: task.ledger.size] == PENDING)))
            goal.models.width = max(goal.width, want + max(out, 0))
        if self._unsampled > 0:
            count, self._unsampled = self._unsampled, 0
            return self._sample(count)
        with one_thread, np.errstate(all="ignore"):
            shares = self._shares()
            # A strategy goes when its share would pay for a turn soonest. Perturbations and populations make that long.
            # But on a front each strategy needs an early try to show its gains, and the surrogate gives one design at a
            # time.
            turn = 2 if task.objectives > 1 or goal.models.leads else task.space.size + 4
            keen = list(shares.items())
            keen.sort(key=lambda entry: -FIRST if entry[1] == FIRST else (turn - entry[0].owed) / entry[1])
            for account, share in keen:
                if (piece := self._next_piece(account, want)) is not None:
                    if share < FIRST:
                        self._charge(account, len(piece.x), shares)
                    return piece
                if not account.out:  # it is not waiting for outcomes, so it has nothing to save up for
                    del shares[account]
            return self._sample(want or 4)

    def learn(self, proposal: Proposal, rows: Ints) -> None:
        if proposal.tag is None:
            self.adopt(rows)
            return
        parcel, first = proposal.tag
        parcel.pieces[first] = rows
        if sum(map(len, parcel.pieces.values())) < len(parcel.proposal.x):
            return
        rows = np.concatenate([parcel.pieces[at] for at in sorted(parcel.pieces)])
        parcel.account.out -= 1
        with one_thread, np.errstate(all="ignore"):
            gains = parcel.account.strategy.learn(parcel.proposal, rows)
        fade = math.exp(-len(rows) / (3 * math.sqrt(self._task.budget)))
        for account in self._accounts:
            account.gained, account.spent = fade * account.gained, fade * account.spent
        parcel.account.gained += float(gains.sum())
        parcel.account.spent += len(rows)

    def adopt(self, rows: Ints) -> None:
        with one_thread, np.errstate(all="ignore"):
            self._goal.take(rows)
        self._unsampled -= len(rows) // 2

    def frame(self, spent: int) -> Frame:
        return self._goal.prey.frame(spent)

    def _open_accounts(self) -> None:
        self._accounts = [
            _Account(strategy) for module in STRATEGIES for strategy in module.start(self._goal, self._on)
        ]

    def _decide(self) -> None:
        """The model's first good evaluation tells whether the run is a fit."""
        ledger = self._task.ledger
        if ledger.status[row := ledger.finished[-1]] == OK and ledger.origins[ledger.origin[row]] != "reused":
            self._undecided = False
            self._goal.look_for_residuals()
            if self._goal.fitted:
                self._open_accounts()

    def _sample(self, count: int) -> Proposal:
        return self._goal.proposal(self._task.sampler.draw(count, *self._goal.box()), "sampling")

    def _shares(self) -> dict[_Account, float]:
        rates = {account: account.gained / (account.spent + 5) for account in self._accounts}
        total = sum(rates.values()) + self._goal.negligible_gain
        priorities = {account: priority for account in self._accounts if (priority := account.strategy.priority)}
        if self._goal.models.leads:
            priorities = {
                account: priority for account, priority in priorities.items() if account.strategy.modelled
            } or priorities
        return {account: priority + _GREED * rates[account] / total for account, priority in priorities.items()}

    def _next_piece(self, account: _Account, want: int | None) -> Proposal | None:
        parcel = account.unsent
        if parcel is None:
            if (proposal := account.strategy.propose(want)) is None:
                return None
            parcel, account.out = _Parcel(account, proposal), account.out + 1
        first = parcel.sent
        x = parcel.proposal.x[first:][:want]
        parcel.sent += len(x)
        account.unsent = parcel if parcel.sent < len(parcel.proposal.x) else None
        return Proposal(x, parcel.proposal.origin, (parcel, first))

    def _charge(self, spender: _Account, count: int, shares: dict[_Account, float]) -> None:
        """Every strategy earns its share of what one spends. Neither savings nor debts grow without end."""
        shares = {account: share for account, share in shares.items() if share < FIRST}
        total, most = sum(shares.values()), 10 * (self._task.space.size + 4) + 2 * count
        spender.owed -= count
        for account, share in shares.items():
            account.owed = min(account.owed + count * share / total, most)
        spender.owed = max(spender.owed, -most)
