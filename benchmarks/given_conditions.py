"""What `ask(at=)` gains where one variable is given anew each day, beside a search that is only told it afterwards."""

import argparse
from dataclasses import replace

import numpy as np

from predprey import Search

DAYS, JUDGED = 30, 10
GRID = np.mgrid[0:1:401j, 0:1:401j]


def bowl(humidity, a, b):
    return (a - 0.2 - 0.6 * humidity) ** 2 + (b - 0.8 + 0.6 * humidity**2) ** 2 + humidity / 2


def branin(humidity, a, b):
    """Branin's function, tilted so that its three minima differ, and shifted by the humidity."""
    a, b = 15 * a - 5, 15 * b
    valley = b - 5.1 / (4 * np.pi**2) * a**2 + 5 / np.pi * a - 6 - 4 * humidity
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a + 2 * humidity) + 10 + a


def regrets(model, seed, given, days=DAYS):
    """For each day, by how much its one experiment falls short of the best that its humidity allows."""
    search, found = Search(dict.fromkeys(["humidity", "a", "b"], (0, 1)), days, seed=seed), []
    for humidity in np.random.default_rng(seed).random(days):
        (design,) = search.ask(1, at={"humidity": humidity} if given else None)
        design = replace(design, x=design.x | {"humidity": humidity})
        search.tell(design, value := model(**design.x))
        found.append(value - model(humidity, *GRID).min())
    return found


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(1, parser.parse_args(arguments).seeds + 1)
    print("| model | with `at` | without |\n|---|---|---|")
    for model in (bowl, branin):
        runs = ([np.median(regrets(model, seed, given)[-JUDGED:]) for seed in seeds] for given in (True, False))
        print(f"| {model.__name__} |", *(f"{np.median(r):.2g} ({min(r):.2g} to {max(r):.2g}) |" for r in runs))


if __name__ == "__main__":
    main()
