"""Several hunts, which share the budget by what each achieves."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from predprey.arrays import Ints
from predprey.history.frame import Frame
from predprey.methods.auto.hunts.contract import Ground, Hunt
from predprey.methods.auto.hunts.covariance.hunt import Adapting, Relieving
from predprey.methods.auto.hunts.pounce.optimum import Pouncing
from predprey.methods.auto.optimum.grazing import Grazing
from predprey.methods.auto.optimum.sighting import Sighting
from predprey.methods.auto.optimum.sweeping import Sweeping
from predprey.methods.contract import Brood, Method, Task

if TYPE_CHECKING:
    from predprey.methods.auto.settings import Auto

_HOLDER_BONUS = 2.0


@dataclass
class _Parcel:
    """A hunt's brood, sent in pieces that fit the caller's batches so that it never holds up a keener hunt."""

    hunt: Hunt
    brood: Brood
    sent: int = 0
    pieces: dict[int, Ints] = field(default_factory=dict)  # the finished rows, by where each piece begins


class Optimum(Method):
    """A hunt's share is its prior, times its own keenness, and doubled if it was the last to improve the champion."""

    def __init__(self, task: Task, settings: "Auto") -> None:
        self._ground = ground = Ground(task)
        space = task.space
        constrained = task.ledger.constrained
        # Integers weaken the other hunts. Under constraints, a pounce finds in a few steps what a flock may never.
        self._herd = Grazing(ground, 1.0 if space.any_integer else 0.15)
        hunts = (
            (
                settings.pounce and not space.choice.all(),
                Pouncing(ground, 3.0 if constrained else 0.5),
            ),
            (settings.breeding and not constrained, Sweeping(ground, 3.0)),
            (settings.surface, Sighting(ground, 2.0)),
            (settings.covariance, Adapting(ground, 1.0, settings.surface)),
            (settings.covariance, Relieving(ground, 1.0, settings.surface)),
            (settings.breeding, self._herd),
        )
        self._owed: dict[Hunt, float] = {hunt: 0.0 for wanted, hunt in hunts if wanted}  # evaluations behind its share
        self._unsent: dict[Hunt, _Parcel] = {}
        self._holder: Hunt | None = None
        self._held = -1  # the champion that made it the holder

    def propose(self, want: int | None) -> Brood:
        ground, task = self._ground, self._ground.task
        ground.note_width(want)
        shares = {
            hunt: hunt.prior * hunt.keenness * (_HOLDER_BONUS if hunt is self._holder else 1) for hunt in self._owed
        }
        turn = task.space.size + 4  # a usual brood
        for hunt in sorted(filter(shares.get, shares), key=lambda hunt: (turn - self._owed[hunt]) / shares[hunt]):
            if (piece := self._next_piece(hunt, want)) is not None:
                self._charge(hunt, len(piece.x), shares)
                return piece
        return ground.brood(task.sampler.draw(want or 4, *ground.box()), "sampling")

    def learn(self, brood: Brood, rows: Ints) -> None:
        ground = self._ground
        ground.crown(rows)
        if brood.tag is None:
            return
        parcel, first = brood.tag
        if ground.champion != self._held and ground.clearly_better(ground.champion, self._held, 1e-5):
            self._holder, self._held = parcel.hunt, ground.champion
        parcel.pieces[first] = rows
        if sum(map(len, parcel.pieces.values())) == len(parcel.brood.x):
            with np.errstate(all="ignore"):  # outputs may be of any size, and those of failures are infinite
                parcel.hunt.learn(parcel.brood, np.concatenate([parcel.pieces[at] for at in sorted(parcel.pieces)]))
        while ground.finds:
            self._herd.welcome(ground.finds.pop())

    def adopt(self, rows: Ints) -> None:
        ground = self._ground
        first = ground.champion < 0
        ground.crown(rows)
        if first:
            ground.home = np.array(ground.task.ledger.x[ground.champion])
        for row in ground.ranked(rows)[:100].tolist():
            self._herd.welcome(row)

    def frame(self, spent: int) -> Frame:
        return self._herd.frame(spent)

    def _next_piece(self, hunt: Hunt, want: int | None) -> Brood | None:
        parcel = self._unsent.pop(hunt, None)
        if parcel is None:
            with np.errstate(all="ignore"):
                brood = hunt.propose(want)
            if brood is None:
                return None
            parcel = _Parcel(hunt, brood)
        first = parcel.sent
        x = parcel.brood.x[first:][:want]
        parcel.sent += len(x)
        if parcel.sent < len(parcel.brood.x):
            self._unsent[hunt] = parcel
        return Brood(x, parcel.brood.origin, (parcel, first))

    def _charge(self, spender: Hunt, count: int, shares: dict[Hunt, float]) -> None:
        """Every hunt earns its share of what one spends. Neither savings nor debts grow without end."""
        total, most = sum(shares.values()), 10 * (self._ground.task.space.size + 4) + 2 * count
        self._owed[spender] -= count
        for hunt, share in shares.items():
            self._owed[hunt] = min(self._owed[hunt] + count * share / total, most)
        self._owed[spender] = max(self._owed[spender], -most)
