import json

import numpy as np
import pytest
from scipy import sparse

import v2vopt as vo
from certificates import confirm_tu, every_minor_is_small
from oracles import exact_determinant
from v2vopt.experiments.benchmarks.instances import instance
from v2vopt.experiments.benchmarks.matrices import disguised, network, odd_cycle, spoilt, sum_of_pieces
from v2vopt.formulations import full_matrix
from v2vopt.formulations.clusters import components
from v2vopt.formulations.unimodularity import decide, exact
from v2vopt.formulations.unimodularity.signing import find_odd_hole
from v2vopt.formulations.unimodularity.simplify import simplify


def recheck(verdict):
    matrix = verdict.matrix.toarray().astype(int)
    if verdict.is_tu:
        confirm_tu(matrix, verdict.certificates)
        return
    square = matrix[np.ix_(verdict.rows, verdict.columns)]
    assert np.linalg.det(square) == pytest.approx(verdict.determinant)
    assert abs(verdict.determinant) == 2
    for row in range(len(square)) if len(square) < 9 else ():
        assert every_minor_is_small(np.delete(square, row, axis=0))


def kinds_in(certificates):
    below = (kinds_in(summand.certificates) for own in certificates for summand in own.summands)
    return {own.kind + " after a pivot" * (own.pivot is not None) for own in certificates}.union(*below)


@pytest.fixture
def no_shortcuts(monkeypatch):
    """Only R10 may be searched directly, so that the decomposition has to decide."""
    monkeypatch.setattr(exact, "is_affordable", lambda shape: max(shape) <= 5)
    monkeypatch.setattr(decide, "sample_violator", lambda *_: None)


def test_the_published_matrices_also_in_disguise(shared, no_shortcuts):
    cases = json.loads((shared / "tu_matrices.json").read_text())["matrices"]
    assert len(cases) == 16
    rng = np.random.default_rng(0)
    for case in cases:
        matrix = np.array(case["matrix"])
        for variant in [matrix, matrix.T, *(disguised(matrix, rng, pivots=0) for _ in range(4))]:
            verdict = vo.check_unimodular(variant)
            assert verdict.is_tu is case["is_tu"], case["name"]
            recheck(verdict)


@pytest.mark.parametrize("shortcuts", [True, False])
def test_random_matrices_against_every_minor(shortcuts, request):
    if not shortcuts:
        request.getfixturevalue("no_shortcuts")
    rng = np.random.default_rng(1)
    kinds = set()
    for _ in range(300):
        matrix = rng.choice([0, 1, -1], rng.integers(2, 7, 2), p=rng.choice([[0.5, 0.5, 0], [0.6, 0.2, 0.2]]))
        verdict = vo.check_unimodular(sparse.coo_array(matrix))
        assert verdict.is_tu is every_minor_is_small(matrix)
        recheck(verdict)
        kinds |= {proof.kind for proof in verdict.certificates}
    assert kinds >= {"partition", "network"}


def test_the_papers_matrix_has_a_row_partition():
    verdict = vo.check_unimodular(full_matrix(100, 100, 7))
    assert verdict.is_tu
    assert sorted(verdict.certificates[0].parts) == [tuple(range(100)), tuple(range(100, 200))]


def test_a_cap_on_a_band_of_subframes_is_laminar():
    early = vo.LinearConstraint((np.arange(30) < 10)[:, None], upper=2.5)
    verdict = vo.check_unimodular(vo.Problem(np.ones((25, 30, 2)), constraints=[early]))
    assert (verdict.is_tu, verdict.certificates[0].kind, verdict.integral_rhs) == (True, "laminar", False)
    recheck(verdict)


def camion_signed(pattern, rng):
    """Signs under which no hole gives a violator away, so that only the pattern decides."""
    matrix = pattern.copy()
    for _ in range(200):
        hole = find_odd_hole(sparse.csr_array(matrix))
        if hole is None:
            break
        row = max(hole[0])
        matrix[row, rng.choice([j for j in hole[1] if matrix[row, j]])] *= -1
    return matrix


def test_well_signed_patterns_against_the_exact_test(no_shortcuts):
    rng, answers = np.random.default_rng(3), []
    while len(answers) < 100:
        pattern = np.abs(spoilt(sum_of_pieces(8, rng, piece_rows=5), rng))[:10]
        if components(sparse.csr_array(core := simplify(sparse.csr_array(pattern))[0]))[0] == 1:
            matrix = camion_signed(core.toarray(), rng)
            verdict = vo.check_unimodular(matrix)
            assert verdict.is_tu is (exact.find_violator(matrix) is None)
            recheck(verdict)
            answers.append(verdict.is_tu)
    assert 10 < sum(answers) < 90


@pytest.mark.parametrize("seed", range(12))
def test_networks_in_disguise(seed):
    rng = np.random.default_rng(seed)
    matrix = disguised(network(60, rng.integers(40, 200), rng, reach=[1, 3, None][seed % 3]), rng)
    verdict = vo.check_unimodular(matrix.T if seed % 2 else matrix, effort=10)
    assert verdict.is_tu
    assert "network" in kinds_in(verdict.certificates) <= {"network", "partition", "laminar"}
    recheck(verdict)


def test_sums_in_disguise_and_with_one_entry_spoilt():
    rng, kinds, broken = np.random.default_rng(4), set(), 0
    for _ in range(12):
        matrix = sum_of_pieces(50, rng)
        verdict = vo.check_unimodular(disguised(matrix, rng), effort=0)
        assert verdict.is_tu
        recheck(verdict)
        kinds |= kinds_in(verdict.certificates)
        recheck(verdict := vo.check_unimodular(disguised(spoilt(matrix, rng), rng, pivots=0), effort=0))
        broken += not verdict.is_tu
    assert kinds >= {"2-sum", "3-sum", "3-sum after a pivot", "R10", "network"}
    assert broken > 6


def test_a_long_odd_cycle_is_its_own_violator():
    ring = vo.Problem(np.ones((101, 3)), clusters=[[i, (i + 1) % 101] for i in range(101)])
    recheck(verdict := vo.check_unimodular(ring))
    assert (verdict.is_tu, verdict.culprits) == (False, ["half_duplex"])
    verdict = vo.check_unimodular(odd_cycle(301))
    assert (len(verdict.rows), verdict.determinant) == (301, 2)


def test_only_a_limit_leaves_it_undecided():
    verdict = vo.check_unimodular(odd_cycle(51), time_limit=0)
    assert (verdict.is_tu, str(verdict)) == (None, "undecided: the time limit was reached")


def test_the_culprits_are_a_minimal_set():
    early = vo.LinearConstraint((np.arange(6) < 2)[:, None], upper=1, name="early")
    rules = [early, vo.MaxMoves(2, range(4)), vo.Deadline(4), vo.Precedence(range(4), max_gap=2)]
    problem = vo.Problem(np.ones((4, 6, 2)), constraints=rules)
    assert vo.check_unimodular(problem).culprits == ["max_moves", "precedence"]
    for kept, is_tu in (([0, 2], True), ([0, 1, 2], False), ([0, 2, 3], False)):
        verdict = vo.check_unimodular(problem.replace(constraints=[rules[i] for i in kept]))
        recheck(verdict)
        assert (verdict.is_tu, verdict.culprits == []) == (is_tu, is_tu)
    assert vo.check_unimodular(odd_cycle(3)).culprits is None


def test_three_pairwise_overlapping_clusters_give_a_named_triangle():
    problem = vo.Problem(np.ones((3, 4, 2)), vehicles="abc", clusters=[[0, 1], [1, 2], [0, 2]])
    verdict = vo.check_unimodular(problem)
    recheck(verdict)
    assert [name.split(",")[0] for name in verdict.row_names] == [f"half_duplex[cluster {c}" for c in range(3)]
    assert [name.split(",")[0] for name in verdict.column_names] == [f"x[vehicle {v}" for v in "abc"]
    assert "Vehicles a, b, c in subframe 0 and the rule 'half_duplex' form an odd cycle" in str(verdict)
    names = {text.get_text().replace("\n", " ") for text in vo.plot_violator(verdict).axes[0].texts}
    assert names == {*verdict.row_names, *verdict.column_names}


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
