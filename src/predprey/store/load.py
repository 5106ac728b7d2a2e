"""Open a stored run as a `Result`, without the user's model or the method."""

import os
from contextlib import closing

import numpy as np

from predprey.history.all_calls import count_in
from predprey.history.evaluation_ledger import Ledger
from predprey.history.noise.given import has_noise
from predprey.history.ranking.non_dominated import Leaders
from predprey.history.run_record import Record
from predprey.problem.variables.fidelity import cost_of
from predprey.store.designs import Designs, excluded_calls
from predprey.store.files.folder import in_use
from predprey.store.reader import Store
from predprey.surrogate.estimator import estimator_for


def load_record(folder: str | os.PathLike[str]) -> Record:
    """The result of the run in `folder`, also of one that is unfinished or still going."""
    with closing(Store(folder)) as store:
        return read_record(store)


def read_record(store: Store) -> Record:
    stop = store.sittings[-1].stop if store.sittings else None
    if stop is None:
        stop = "the run is still going" if in_use(store.folder) else "the run was killed before it finished"
    designs, ledger, outside = Designs.read(store), store.new_ledger(), Ledger(len(store.space.variables), None, None)
    reused = designs.fill(store, ledger, outside)
    elite = store.facts.get("elite")
    noisy = store.noisy or has_noise([*ledger.outputs, *outside.outputs])
    record = Record(
        store.space,
        ledger,
        Leaders(ledger, store.space).update(),
        nfev=len(ledger.finished) - len(reused),
        cost=cost_of(store.space, store.space.values(ledger.x[np.setdiff1d(ledger.finished_rows(), reused)]))
        if store.space.fidelity is not None
        else None,
        nfail=ledger.failures - int(ledger.failed(reused).sum()),
        stop=stop,
        batch=store.facts.get("batch"),
        seed=store.facts["seed"],
        elite=None if elite is None else np.array(elite, dtype=np.int64),
        frames=tuple(store.frames()),
        outside=outside,
        asked=store.facts["problem"],
        estimator=estimator_for(store.space, ledger, outside, store.facts["problem"], noisy),
        noisy=noisy,
    )
    return count_in(record, excluded_calls(store), designs.unfit, designs.wide)
