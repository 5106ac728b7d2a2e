"""What `ask` and `tell` share: a study of laboratory experiments, opened with its run."""

import logging
from pathlib import Path
from typing import Any

from predprey.api.ask_tell import read_arguments
from predprey.errors import InputError
from predprey.formatting import listed, shell_word
from predprey.problem.laboratory import Experiments
from predprey.readers.load import open_input
from predprey.readers.study import Study
from predprey.run.ask_tell.stored_search import StoredSearch

_log = logging.getLogger("predprey")


def open_search(name: str, out: Path | None, **flags: Any) -> tuple[Study, StoredSearch]:
    """Flags that are given override the study's [search] table. The folder is not touched yet."""
    study = open_input(name)
    if not isinstance(study.problem.function, Experiments):
        raise InputError(
            f"{name} has a model that predprey can run itself, so give `predprey run {shell_word(name)}`. "
            'For laboratory experiments, a study has a [simulation] with outputs alone, as in outputs = ["strength"].'
        )
    search = study.search | {key: value for key, value in flags.items() if value is not None}
    idle = [key for key in ("workers", "asynchronous") if search.pop(key, None)]
    if idle := idle + ["seconds"] * (getattr(search.get("stop"), "seconds", None) is not None):
        _log.warning(f"In [search], {listed(idle)} can have no effect on laboratory experiments.")
    problem = study.problem.varied(noisy=search.pop("noisy", None))
    folder = out.expanduser() if out else Path(f"{study.name}.run")
    return study, StoredSearch(problem, *read_arguments(problem, directory=folder, from_shell=True, **search))
