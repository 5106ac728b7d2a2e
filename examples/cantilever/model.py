"""A tapered steel cantilever in plane stress, meshed here and solved by CalculiX. Units: N and mm."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

LENGTH, THICKNESS, LOAD = 600, 10, 5000
SLENDERNESS = 4  # elements along it, for each one across


def deck(depths, layers):
    """Four-node elements, in so many layers. The root is clamped, and the tip's nodes share the load."""
    along = np.linspace(0, LENGTH, SLENDERNESS * layers + 1)
    outline = np.interp(along, np.linspace(0, LENGTH, len(depths)), depths)
    node = 1 + np.arange(len(along) * (layers + 1)).reshape(len(along), layers + 1)
    corners = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1).reshape(-1, 4)
    lines = ["*NODE"]
    lines += [f"{n}, {along[i]:.6f}, {outline[i] * (j / layers - 0.5):.6f}" for (i, j), n in np.ndenumerate(node)]
    lines += ["*ELEMENT, TYPE=CPS4, ELSET=PLATE"]
    lines += [", ".join(map(str, [number, *each])) for number, each in enumerate(corners, 1)]
    for name, nodes in (("ROOT", node[0]), ("TIP", node[-1])):
        lines += [f"*NSET, NSET={name}, GENERATE", f"{nodes[0]}, {nodes[-1]}"]
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", "210000, 0.3"]
    lines += ["*SOLID SECTION, ELSET=PLATE, MATERIAL=STEEL", str(THICKNESS), "*BOUNDARY", "ROOT, 1, 2"]
    lines += ["*STEP", "*STATIC", "*CLOAD", f"TIP, 2, {-LOAD / (layers + 1):.6f}", "*NODE PRINT, NSET=TIP", "U"]
    return "\n".join([*lines, "*END STEP", ""])


def analyse(design):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck(design["depth"], design["layers"]))
        subprocess.run(["ccx", "job"], cwd=folder, check=True, stdout=subprocess.DEVNULL, timeout=60)
        rows = Path(folder, "job.dat").read_text().splitlines()
    return {"sag": -np.loadtxt(rows[-design["layers"] - 1 :])[:, 2].mean()}
