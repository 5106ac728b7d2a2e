"""Tell the user, once, when batches leave workers idle."""

import logging

from predprey.run.plan import Plan

_log = logging.getLogger("predprey")

_BATCHES = 3  # the first is often a lone start, so it takes a few to tell
_BUSY = 0.7


class Idleness:
    def __init__(self, plan: Plan, batch: int | None) -> None:
        self._plan, self._batch = plan, batch
        self._batches = self._designs = self._places = 0
        self._told = False

    def note(self, designs: int, workers: int) -> None:
        self._batches += 1
        if self._told or self._batches == 1:
            return
        self._designs += designs
        self._places += -(-designs // workers) * workers
        if self._batches > _BATCHES and self._designs < _BUSY * self._places:
            self._told, plan = True, self._plan
            fuller = f"{plan.spelt('batch', workers)} sends a design for each, or " * (self._batch != workers)
            _log.warning(
                f"The batches so far leave the {workers} workers idle {1 - self._designs / self._places:.0%} of the "
                f"time. To fill them: {fuller}{plan.spelt('asynchronous')} gives a free worker a new design at once."
            )
