import itertools
import json

import numpy as np
import pytest
from scipy import sparse

import v2vopt as vo
from oracles import exact_determinant
from v2vopt.experiments.benchmarks.instances import instance
from v2vopt.formulations import full_matrix


def every_minor_is_small(matrix):
    m, n = matrix.shape
    return all(
        abs(np.linalg.det(matrix[np.ix_(rows, columns)])) < 1.5
        for size in range(1, min(m, n) + 1)
        for rows in itertools.combinations(range(m), size)
        for columns in itertools.combinations(range(n), size)
    )


def recheck(verdict):
    """Confirm the evidence from its documented meaning alone."""
    matrix = verdict.matrix.toarray()
    if verdict.is_tu is False:
        assert exact_determinant(matrix[np.ix_(verdict.rows, verdict.columns)]) == verdict.determinant
        assert abs(verdict.determinant) > 1
    for proof in verdict.certificates:
        lines, others = (matrix.T, proof.rows) if proof.transposed else (matrix, proof.columns)
        parts = [lines[np.ix_(part, others)] for part in proof.parts]
        if proof.kind == "partition":
            assert (np.count_nonzero(np.vstack(parts), axis=0) <= 2).all()
            assert (parts[0].sum(axis=0) == parts[1].sum(axis=0)).all()
        if proof.kind == "laminar":
            for a, b in (pair for part in parts for pair in itertools.combinations(np.abs(part), 2)):
                assert a @ b in (0, a.sum(), b.sum())


def disguised(matrix, rng):
    matrix = matrix * rng.choice([-1, 1], (len(matrix), 1)) * rng.choice([-1, 1], matrix.shape[1])
    matrix = rng.permutation(rng.permutation(matrix), axis=1)
    return matrix.T if rng.random() < 0.5 else matrix


def test_the_published_matrices_also_in_disguise(shared):
    cases = json.loads((shared / "tu_matrices.json").read_text())["matrices"]
    assert len(cases) == 16
    rng = np.random.default_rng(0)
    for case in cases:
        matrix = np.array(case["matrix"])
        for variant in [matrix, matrix.T, *(disguised(matrix, rng) for _ in range(4))]:
            verdict = vo.check_unimodular(variant)
            assert verdict.is_tu is case["is_tu"], case["name"]
            recheck(verdict)


def test_random_matrices_against_every_minor():
    rng = np.random.default_rng(1)
    kinds = set()
    for _ in range(300):
        matrix = rng.choice([0, 1, -1], rng.integers(2, 7, 2), p=rng.choice([[0.5, 0.5, 0], [0.6, 0.2, 0.2]]))
        verdict = vo.check_unimodular(sparse.coo_array(matrix))
        assert verdict.is_tu is every_minor_is_small(matrix)
        recheck(verdict)
        kinds |= {proof.kind for proof in verdict.certificates}
    assert kinds >= {"partition", "exact"}


def test_the_papers_matrix_has_a_row_partition():
    verdict = vo.check_unimodular(full_matrix(100, 100, 7))
    assert verdict.is_tu
    assert sorted(verdict.certificates[0].parts) == [tuple(range(100)), tuple(range(100, 200))]


def test_a_cap_on_a_band_of_subframes_is_laminar():
    early = vo.LinearConstraint((np.arange(30) < 10)[:, None], upper=2.5)
    verdict = vo.check_unimodular(vo.Problem(np.ones((25, 30, 2)), constraints=[early]))
    assert (verdict.is_tu, verdict.certificates[0].kind, verdict.integral_rhs) == (True, "laminar", False)
    recheck(verdict)


def test_sampling_never_says_yes():
    rng = np.random.default_rng(2)
    ends = np.sort(rng.integers(60, size=(200, 2)))
    intervals = (np.arange(60) >= ends[:, :1]) & (np.arange(60) <= ends[:, 1:])  # TU, by a test that is not built in
    verdict = vo.check_unimodular(intervals, effort=10)
    assert verdict.is_tu is None
    assert "10 sampled" in verdict.reason


def test_three_pairwise_overlapping_clusters_give_a_named_triangle():
    problem = vo.Problem(np.ones((3, 4, 2)), vehicles="abc", clusters=[[0, 1], [1, 2], [0, 2]])
    verdict = vo.check_unimodular(problem)
    recheck(verdict)
    assert [name.split(",")[0] for name in verdict.row_names] == [f"half_duplex[cluster {c}" for c in range(3)]
    assert [name.split(",")[0] for name in verdict.column_names] == [f"x[vehicle {v}" for v in "abc"]


@pytest.mark.parametrize("name", ["junction", "chain-80", "sliding", "ring"])
def test_large_overlaps_give_a_small_violator(name):
    verdict = vo.check_unimodular(instance(name, 1), formulation="reduced")
    assert verdict.is_tu is False
    assert exact_determinant(verdict.submatrix) == verdict.determinant
    assert len(verdict.rows) <= 12


@pytest.mark.parametrize("entry", [2, -3, 0.5])
def test_an_entry_can_be_the_violator(entry):
    verdict = vo.check_unimodular([[1, 0], [0, entry]])
    assert (verdict.is_tu, verdict.rows, verdict.columns, verdict.determinant) == (False, [1], [1], entry)


@pytest.mark.parametrize("bad", [[1, 0], [[np.nan]], "text"])
def test_what_is_no_matrix_is_refused(bad):
    with pytest.raises(vo.InputError, match="matrix"):
        vo.check_unimodular(bad)
