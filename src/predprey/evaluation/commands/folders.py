"""A folder for each try of a command, and which of them stay."""

import itertools
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from predprey.arrays import Ints
from predprey.errors import InputError
from predprey.evaluation.commands import warden
from predprey.problem.outcome import Evaluation

KEEP = ("best", "failed", "all", "none")  # "best" is the best and the failed

_LEASE = ".running-"


@dataclass(frozen=True)
class Workplace:
    """Where commands run. They are ended when the file `lease` goes, which reaches workers on other machines too."""

    root: str
    lease: str
    lasting: bool  # whether its folders outlive the run

    def new_folder(self, number: int) -> str:
        """000012, then 000012-2 and so on. No name is used twice, so nothing left from an earlier try is read."""
        for attempt in itertools.count(1):
            with suppress(FileExistsError):
                os.mkdir(folder := _folder(self.root, number, attempt))
                break
        return folder

    def is_open(self) -> bool:
        return os.path.exists(self.lease)

    def vacate(self) -> None:
        with suppress(OSError):
            os.unlink(self.lease)


class Folders:
    """The evaluations' folders of one run, under `root` or else in a temporary folder."""

    def __init__(self, root: Path | None, keep: str) -> None:
        path = os.path.abspath(root) if root is not None else tempfile.mkdtemp(prefix="predprey-")
        self.workplace = Workplace(path, os.path.join(path, _LEASE + uuid.uuid4().hex), root is not None)
        self._keep = keep
        self._held: set[int] = set()  # rows whose folders stay while they lead

    def __enter__(self) -> Self:
        root = Path(self.workplace.root)
        try:
            root.mkdir(exist_ok=True)
            for stale in root.glob(f"{_LEASE}*"):  # of a run that was killed, whose commands may still be going
                stale.unlink()
            Path(self.workplace.lease).touch()
        except OSError as error:
            raise InputError(f"{root} cannot be written: {error.strerror}. Make room, or use another folder.") from None
        return self

    def __exit__(self, *_: object) -> None:
        self.workplace.vacate()
        warden.dismiss()
        if not self.workplace.lasting:
            shutil.rmtree(self.workplace.root, ignore_errors=True)

    def inherit(self, good: Ints) -> None:
        """Answer for the folders that earlier sittings kept of these `good` rows."""
        rows = {int(name) - 1 for name in os.listdir(self.workplace.root) if re.fullmatch(r"[0-9]{6,}", name)}
        self._held = rows.intersection(good.tolist()) if self._keep == "best" else set()

    def tidy(self, rows: Sequence[int], evaluations: Sequence[Evaluation], leaders: Ints) -> None:
        """These rows are finished and stored. Remove the folders that are no longer wanted."""
        if self._keep == "all":
            return
        spare = self._keep == "none"
        self._held.update(row for row, made in zip(rows, evaluations, strict=True) if spare or made.cause is None)
        for row in self._held.difference(leaders.tolist() if self._keep == "best" else ()):
            self._held.remove(row)
            for attempt in itertools.count(1):
                if not os.path.isdir(folder := _folder(self.workplace.root, row + 1, attempt)):
                    break
                shutil.rmtree(folder, ignore_errors=True)


def _folder(root: str, number: int, attempt: int) -> str:
    return os.path.join(root, f"{number:06}" if attempt == 1 else f"{number:06}-{attempt}")
