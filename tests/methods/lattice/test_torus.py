import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from predprey.methods.lattice.torus import BLOCK, CELL, SIDES, Torus

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
tori = st.builds(Torus, st.integers(3, 12), st.integers(3, 12))


@seeded
@given(st.integers(11, 5000))
def test_the_papers_lattice_is_five_wide_with_at_most_four_clones(count):
    torus = Torus.holding(count)
    assert torus.columns == 5
    assert 0 <= torus.size - count <= 4


@seeded
@given(tori, st.sampled_from([CELL, SIDES, BLOCK]))
def test_localities_have_no_node_twice_and_cover_all_nodes_alike(torus, offsets):
    localities = torus.around(offsets)
    assert all(len(set(nodes)) == len(offsets) for nodes in localities.tolist())
    assert (np.bincount(localities.ravel()) == len(offsets)).all()


@seeded
@given(tori)
def test_a_block_holds_the_nodes_within_one_step_round_the_ends(torus):
    def steps(a, b, length):
        return min(abs(a - b), length - abs(a - b))

    places = [divmod(node, torus.columns) for node in range(torus.size)]
    for (row, column), block in zip(places, torus.around(BLOCK), strict=True):
        near = [max(steps(row, r, torus.rows), steps(column, c, torus.columns)) <= 1 for r, c in places]
        assert sorted(block) == np.flatnonzero(near).tolist()


def test_a_cell_in_the_last_corner_joins_all_four_corners():
    torus = Torus(4, 5)
    assert sorted(torus.around(CELL)[19]) == [0, 4, 15, 19]
    assert torus.centres(np.array([19, 7]), CELL).tolist() == [[3.5, 4.5], [1.5, 2.5]]
    assert torus.centres(np.array([7]), BLOCK).tolist() == [[1, 2]]
