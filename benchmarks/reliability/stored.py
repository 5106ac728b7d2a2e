"""The problems by name, and the files that keep what is dear to work out for each problem and reliability."""

import json
from pathlib import Path

from benchmarks.reliability import held_out, problems

CASES = problems.CASES | held_out.CASES
RELIABILITIES = (0.99, 0.999)
OPTIMA, PEER = (Path(__file__).with_name(name) for name in ("optima.json", "form.json"))


def read(path):
    rows = json.loads(path.read_text()) if path.exists() else []
    return {(row["problem"], row["reliability"]): row for row in rows}


def renew(path, names, work_out):
    """Replace the rows of the named problems, or of all, by what `work_out(case, reliability)` gives."""
    rows = read(path)
    for name in names or CASES:
        for reliability in RELIABILITIES:
            row = rows[name, reliability] = {"problem": name, "reliability": reliability}
            row |= work_out(CASES[name], reliability)
            print(json.dumps(row), flush=True)
            path.write_text("[\n" + ",\n".join(map(json.dumps, rows.values())) + "\n]\n")


def rounded(values):
    return [float(f"{value:.7g}") for value in values]
