"""Confirm a verdict's evidence from its documented meaning alone. Nothing here uses v2vopt."""

import itertools

import numpy as np
from scipy.sparse.csgraph import connected_components


def every_minor_is_small(matrix):
    m, n = matrix.shape
    for size in range(1, min(m, n) + 1):
        rows, columns = (np.array(list(itertools.combinations(range(count), size))) for count in (m, n))
        if np.abs(np.linalg.det(matrix[rows[:, None, :, None], columns[None, :, None, :]])).max() > 1.5:
            return False
    return True


def confirm_tu(matrix, certificates):
    """Each row and column is in one certified block, or is zero, unit or repeated once others like that are gone."""
    assert np.isin(matrix, (-1, 0, 1)).all()
    rows, columns = [i for c in certificates for i in c.rows], [j for c in certificates for j in c.columns]
    assert (len(set(rows)), len(set(columns))) == (len(rows), len(columns))
    assert simplified_shape(matrix) == (len(rows), len(columns)) == simplified_shape(matrix[np.ix_(rows, columns)])
    blocks = [matrix[np.ix_(c.rows, c.columns)] for c in certificates]
    assert sum(map(np.count_nonzero, blocks)) == np.count_nonzero(matrix[np.ix_(rows, columns)])
    for block, certificate in zip(blocks, certificates, strict=True):
        confirm_block(block.T if certificate.transposed else block, certificate)


def simplified_shape(matrix):
    while True:
        shape = matrix.shape
        for _ in ("rows", "columns"):
            lines = matrix[np.count_nonzero(matrix, axis=1) > 1]
            if not len(lines):
                return 0, 0
            matrix = np.unique(lines * lines[np.arange(len(lines)), (lines != 0).argmax(axis=1)][:, None], axis=0).T
        if matrix.shape == shape:
            return shape


def confirm_block(block, certificate):
    lines = certificate.columns if certificate.transposed else certificate.rows
    parts = [block[np.isin(lines, part)] for part in certificate.parts]
    assert sum(map(len, parts)) in (0, len(block))
    if certificate.kind == "partition":
        assert (np.count_nonzero(block, axis=0) <= 2).all()
        assert (parts[0].sum(axis=0) == parts[1].sum(axis=0)).all()
    elif certificate.kind == "laminar":
        assert (np.abs(block.sum(axis=1)) == np.abs(block).sum(axis=1)).all()
        for a, b in (pair for part in parts for pair in itertools.combinations(np.abs(part), 2)):
            assert a @ b in (0, a.sum(), b.sum())
    elif certificate.kind == "network":
        vertex = np.eye(len(block) + 1)
        tree, paths = (
            np.array([vertex[h] - vertex[t] for t, h in arcs]).T for arcs in (certificate.tree, certificate.paths)
        )
        assert connected_components(tree @ tree.T)[0] == 1
        assert (tree @ block == paths).all()
    elif certificate.kind == "R10":
        assert block.shape == (5, 5)
        assert every_minor_is_small(block)
    else:
        assert np.array_equal(after_pivot(block, certificate.pivot), sum_of(certificate))
        for summand in certificate.summands:
            confirm_tu(summand.matrix.astype(int), summand.certificates)


def after_pivot(block, pivot):
    if pivot is None:
        return block
    (i, j), entry = pivot, block[pivot]
    assert abs(entry) == 1
    result = block - entry * np.outer(block[:, j], block[i])
    result[i], result[:, j], result[i, j] = entry * block[i], entry * block[:, j], -entry
    return result


def sum_of(certificate):
    p, q = (summand.matrix for summand in certificate.summands)
    if certificate.kind == "2-sum":
        return np.block([[p[:, :-1], np.outer(p[:, -1], q[0])], [np.zeros((len(q) - 1, p.shape[1] - 1)), q[1:]]])
    assert certificate.kind == "3-sum"
    assert (p[-1, -2:].tolist(), q[0, :2].tolist()) == ([0, 1], [1, 0])
    assert (p[:-1, -2] == p[:-1, -1]).all()
    assert (q[1:, 0] == q[1:, 1]).all()
    return np.block([[p[:-1, :-2], np.outer(p[:-1, -1], q[0, 2:])], [np.outer(q[1:, 0], p[-1, :-2]), q[1:, 2:]]])
