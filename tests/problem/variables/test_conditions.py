import itertools
import json
import math

import numpy as np
import pytest

from predprey import Choice, Fidelity, InputError, Integer, Real
from predprey.problem.variables.space import Space
from predprey.store.format import unpack_space

KIND = {"kind": Choice(["air", "water", "none"])}
AIR = {"kind": ["air"]}


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"a": Real(0, 1, when={"knid": ["air"]})}, "names 'knid', which is no variable. Did you mean 'kind'"),
        ({"a": Real(0, 1, size=2, when={"kind": ["watr"]})}, "variable 'a' lists 'watr'.*Did you mean 'water'"),
        ({"a": Real(0, 1, when={"kind": []})}, "lists nothing for 'kind'"),
        ({"a": (0, 1), "b": Real(0, 1, when={"a": [1]})}, "'a', which is a real variable"),
        ({"a": Fidelity([2, 1], cost=[1, 8]), "b": Real(0, 1, when={"a": [1]})}, "'a', which is a fidelity"),
        ({"a": Integer(0, 3, size=2), "b": Real(0, 1, when={"a": [1]})}, r"is an array.*'a\[0\]'"),
        ({"a": Integer(0, 3), "b": Real(0, 1, when={"a": [1.5]})}, "lists 1.5.*whole numbers"),
        ({"a": Integer(0, 3), "b": Real(0, 1, when={"a": ["1"]})}, "lists '1'.*whole numbers"),
        ({"a": Integer(0, 3), "b": Real(0, 1, when={"a": [7]})}, "'b' never counts.*a is 7"),
        ({"a": Integer(0, 4, step=2), "b": Real(0, 1, when={"a": [1]})}, "'b' never counts"),
        ({"a": Integer(0, 1, when=AIR), "b": Real(0, 1, when={"a": [1], "kind": ["none"]})}, "'b' never counts"),
        ({"a": Integer(0, 1, when={"a": [1]})}, "circle: 'a' depends on 'a'"),
        (
            {name: Integer(0, 1, when={parent: [1]}) for name, parent in ("ab", "bc", "ca")},
            "circle: 'a' depends on 'b', which depends on 'c', which depends on 'a'",
        ),
    ],
)
def test_conditions_that_cannot_be_meant_are_refused(variables, words):
    with pytest.raises(InputError, match=words):
        Space.read(KIND | variables)


def test_a_parent_may_be_narrowed():
    space = Space.read({"n": Integer(1, 2), "a": Real(0, 1, when={"n": [2, 3]}), "b": Real(4, 4, when={"n": [3]})})
    assert [space.idle_names(np.array([n, 0.3])) for n in (1, 2)] == [["a", "b"], ["b"]]


def test_an_idle_variable_has_its_start_its_middle_or_its_first_label():
    variables = {
        "started": {"lower": 0, "upper": 9, "start": 2, "when": AIR},
        "real": Real(2, 3, when=AIR),
        "log": Real(1, 100, log=True, when=AIR),
        "whole": Integer(2, 20, when=AIR),
        "stepped": Real(0, 1, step=0.3, when=AIR),
        "label": Choice(["x", "y", "z"], when=AIR),
        "size": Choice([8, 2, 4], when=AIR),
        "chosen": {"choices": ["x", "y", "z"], "start": "z", "when": AIR},
        "array": Real([0, 2], 4, size=2, when=AIR),
    }
    space = Space.read(variables | KIND)
    stored = unpack_space(json.loads(json.dumps({"variables": space.describe(), "named": True})))
    for each in (space, stored):
        assert each.mappings(each.impute(each.upper[None])) == [
            {"started": 2, "real": 2.5, "log": 10, "whole": 11, "stepped": 0.6, "label": "x", "size": 8}
            | {"chosen": "z", "array[0]": 2, "array[1]": 3, "kind": "none"}
        ]


def test_a_given_design_keeps_its_idle_values_unless_they_are_missing_or_impossible():
    space = Space.read(KIND | {"fins": Integer(2, 20, when=AIR)})
    given = [{"kind": "none", "fins": 5}, {"kind": "none"}, {"kind": "none", "fins": 0}, ["none", None]]
    assert space.encode_all(given)[:, 1].tolist() == [5, 11, 11, 11]
    for design, words in (({"kind": "air"}, "no value for variable 'fins'"), (["air", 0], "outside its bounds")):
        with pytest.raises(InputError, match=words):
            space.encode(design)


KINDS = [
    ({"choices": ["p", "q", "r"]}, ["p", "q", "r"]),
    ({"choices": [5, 1, 3]}, [5, 1, 3]),
    ({"lower": 1, "upper": 3, "integer": True}, [1, 2, 3]),
    ({"lower": 2, "upper": 4, "integer": True, "log": True}, [2, 3, 4]),
    ({"lower": 0, "upper": 5, "integer": True, "step": 5}, [0, 5]),
    ({"choices": [True, False]}, [True, False]),
    ({"choices": ["only"]}, ["only"]),
]


@pytest.mark.parametrize("seed", range(12))
def test_chains_and_several_parents_agree_with_a_plain_statement(seed):
    rng, tables, levels = np.random.default_rng(seed), {}, {}
    for name in "abcde":
        table, own = KINDS[rng.integers(len(KINDS))]
        when = {
            parent: [labels[0], *(label for label in labels[1:-1] if rng.random() < 0.5)]
            for parent, labels in levels.items()
            if rng.random() < 0.5
        }
        tables[name], levels[name] = table | {"when": when}, own
    space = Space.read({name: tables[name] for name in rng.permutation(list(tables)).tolist()})

    def counts(name, design):
        return all(counts(each, design) and design[each] in labels for each, labels in tables[name]["when"].items())

    different = {}
    for values in itertools.product(*levels.values()):
        design = dict(zip(levels, values, strict=True))
        x = space.encode(design)
        assert set(space.idle_names(x)) == {name for name in design if not counts(name, design)}
        counting = tuple(item for item in design.items() if counts(item[0], design))
        assert different.setdefault(counting, tuple(space.impute(x))) == tuple(space.impute(x))
    assert space.combinations == len(different) == len(set(different.values()))
    index, listed = 0, []
    while index < math.prod(space.counts):
        listed.append(tuple(space.impute(space.combination(index, space.counts))))
        index = space.next_combination(index, space.counts)
    assert sorted(listed) == sorted(different.values())


def test_many_switches_are_counted_without_going_through_them():
    switches = {f"on{at}": Choice([False, True]) for at in range(40)}
    sizes = {f"size{at}": Integer(1, 3, when={f"on{at}": [True]}) for at in range(40)}
    assert Space.read(switches | sizes).combinations == 4**40
