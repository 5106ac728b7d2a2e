"""The problems on which the method was tuned. Every inequality holds where it is at most 0."""

import numpy as np

from benchmarks.reliability.case import Case


def youn_choi(x):
    """Youn and Choi's problem in two variables (2004)."""
    a, b = x
    return a + b, (
        1 - a**2 * b / 20,
        1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120,
        1 - 80 / (a**2 + 8 * b + 5),
    )


def nonlinear(x):
    """Its highly non-linear variant, whose second limit state is a quartic in turned axes."""
    a, b = x
    along, across = 0.9063 * a + 0.4226 * b - 6, 0.4226 * a - 0.9063 * b
    first, _, third = youn_choi(x)[1]
    second = along**2 * (1 + along - 0.6 * along**2) + across - 1
    return -((a + b - 10) ** 2) / 30 - (a - b + 10) ** 2 / 120, (first, second, third)


def cantilever(x):
    """The beam of Wu, Shin, Sues and Cesare (2001), as in Dakota's test driver `cantilever`. Inches and pounds.

    The sideways load is given by its excess over 500, since five standard deviations would take it to zero.
    """
    width, depth, strength, modulus, excess, upright = x
    sideways, area = 500 + excess, width * depth
    stress = 600 * (upright / depth + sideways / width) / area
    deflection = 4e6 / (modulus * area) * np.hypot(upright / depth**2, sideways / width**2)
    return area, (stress / strength - 1, deflection / 2.2535 - 1)


def side_impact(x):
    """The response surfaces of a car's side impact, by Gu and others (2001).

    Seven thicknesses are chosen. Two yield stresses, and the barrier's height and position, are uncertain. The scatter
    and the limits are those of Dakota's test `dakota_rbdo_side_impact.in`, and the bounds are Jain and Deb's (2014).
    """
    a, b, c, d, e, f, g, pillar, floor, height, position = x
    weight = 1.98 + 4.9 * a + 6.67 * b + 6.98 * c + 4.01 * d + 1.78 * e + 2.73 * g
    abdomen = 1.16 - 0.3717 * b * d - 0.484 * c * floor + height * (0.01343 * f - 0.00931 * b)
    upper_rib = 28.98 + 3.818 * c - 4.2 * a * b + 6.63 * f * floor - 7.7 * g * pillar
    upper_rib += height * (0.0207 * e + 0.32 * floor)
    middle_rib = 33.86 + 2.95 * c - 5.057 * a * b + pillar * (22 * floor - 11 * b - 9.98 * g)
    middle_rib += height * (0.1792 - 0.0215 * e)
    lower_rib = 46.36 - 9.9 * b - 12.9 * a * pillar + 0.1107 * c * height
    upper_viscous = 0.261 - b * (0.0159 * a + 0.019 * g) - 0.188 * a * pillar + 0.0144 * c * e + 0.08045 * f * floor
    upper_viscous += 0.0008757 * e * height + position * (0.00139 * pillar + 0.00001575 * height)
    middle_viscous = 0.214 + e * (0.00817 - 0.00364 * f) + b * (0.03099 * f - 0.018 * g)
    middle_viscous += pillar * (0.0208 * c - 0.131 * a + 0.00121 * position) + floor * (0.121 * c - 0.0704 * a)
    middle_viscous += height * (0.0007715 * e - 0.0005354 * f)
    lower_viscous = 0.74 + b * (0.227 * b - 0.61) + c * (0.001232 * height - 0.163 * pillar) - 0.166 * g * floor
    pubic = 4.72 - 0.5 * d - 0.19 * b * c + height * (0.009325 * f - 0.0122 * d) + 0.000191 * position**2
    pillar_speed = 10.58 - b * (0.674 * a + 1.95 * pillar) + height * (0.02054 * c - 0.0198 * d + 0.028 * f)
    door_speed = 16.45 - 0.489 * c * g - 0.843 * e * f + floor * (0.0432 * height - 0.0556 * position)
    door_speed -= 0.000786 * position**2
    return weight, (
        abdomen - 1,
        *(rib - 32 for rib in (upper_rib, middle_rib, lower_rib)),
        *(viscous - 0.32 for viscous in (upper_viscous, middle_viscous, lower_viscous)),
        pubic - 4.01,
        pillar_speed - 9.9,
        door_speed - 15.69,
    )


def _uncertain(*pairs):
    return [(mean, mean, std) for mean, std in pairs]


_THICKNESSES = [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625), (0.4, 1.2), (0.4, 1.2)]

CASES = {
    "youn-choi": Case(youn_choi, [(0, 10, 0.3)] * 2, ((3.4391, 3.2866), 6.7257)),
    "nonlinear": Case(nonlinear, [(0, 10, 0.3)] * 2),
    "cantilever": Case(
        cantilever,
        [(1, 4, 0), (1, 4, 0), *_uncertain((40_000, 2000), (29e6, 1.45e6), (0, 100), (1000, 100))],
        ((2.451, 3.884, 40_000, 29e6, 0, 1000), 9.52),
    ),
    "side-impact": Case(
        side_impact,
        [(*sides, 0.03) for sides in _THICKNESSES] + _uncertain((0.345, 0.006), (0.192, 0.006), (0, 10), (0, 10)),
    ),
}
