"""The problems on which nothing was tuned. Both are from Lee and Lee (2005)."""

import numpy as np

from benchmarks.reliability.case import Case


def welded_beam(x):
    """In mm and N. Lower bounds that are 0 in the paper are the weld's least size here, to keep sizes positive."""
    weld, seam, depth, width = x
    load, length, young, shear = 26_688, 355.6, 206_850, 82_740
    radius = np.hypot(seam, weld + depth) / 2
    direct = load / (np.sqrt(2) * weld * seam)
    twisting = direct * (length + seam / 2) * radius / (seam**2 / 12 + (weld + depth) ** 2 / 4)
    buckling = 4.013 * depth * width**3 * np.sqrt(young * shear) / (6 * length**2)
    buckling *= 1 - depth / (4 * length) * np.sqrt(young / shear)
    return 6.74135e-5 * weld**2 * seam + 2.93585e-6 * depth * width * (length + seam), (
        np.sqrt(direct**2 + direct * twisting * seam / radius + twisting**2) / 93.77 - 1,
        6 * load * length / (depth**2 * width) / 206.85 - 1,
        weld / width - 1,
        4 * load * length**3 / (young * depth**3 * width) / 6.35 - 1,
        1 - buckling / load,
    )


def speed_reducer(x):
    """Golinski's gearbox, in which the number of teeth is continuous."""
    face, module, teeth, *_ = x
    lengths, shafts, pitch = x[3:5], x[5:7], module * teeth
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += (shafts**2 * (7.477 * shafts + 0.7854 * lengths - 1.508 * face)).sum(axis=0)
    moments = (745 * lengths / pitch) ** 2
    ratios = (
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        *(1.93 * lengths**3 / (pitch * shafts**4)),
        np.sqrt(moments[0] + 16.9e6) / (110 * shafts[0] ** 3),
        np.sqrt(moments[1] + 157.5e6) / (85 * shafts[1] ** 3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * shafts[0] + 1.9) / lengths[0],
        (1.1 * shafts[1] + 1.9) / lengths[1],
    )
    return weight, [ratio - 1 for ratio in ratios]


_GEARBOX = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]

CASES = {
    "welded-beam": Case(
        welded_beam,
        [(3.175, 50.8, 0.1693), (3.175, 254, 0.1693), (3.175, 254, 0.0107), (3.175, 50.8, 0.0107)],
        ((5.730, 200.90, 210.60, 6.239), 2.591),
    ),
    "speed-reducer": Case(
        speed_reducer,
        [(*sides, 0.005) for sides in _GEARBOX],
        ((3.5765, 0.7, 17, 7.3, 7.7541, 3.3652, 5.3017), 3038.6),
    ),
}
