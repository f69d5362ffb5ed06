"""Decide total unimodularity: simplify, try the structural tests, then the exact one, then sample."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from v2vopt.formulations.clusters import components
from v2vopt.formulations.compiled.compiler import compile_problem
from v2vopt.formulations.compiled.linear_form import LinearForm
from v2vopt.formulations.compiled.listing import write_out
from v2vopt.formulations.problem import Problem
from v2vopt.formulations.support.arrays import Ints, finite_array, listing, whole_number
from v2vopt.formulations.support.errors import InputError
from v2vopt.formulations.unimodularity import exact
from v2vopt.formulations.unimodularity.sampling import sample_violator
from v2vopt.formulations.unimodularity.simplify import simplify
from v2vopt.formulations.unimodularity.structure import laminar_families, row_partition
from v2vopt.formulations.unimodularity.verdict import Certificate, Verdict

EFFORT = 200

_EVIDENCE = {
    "partition": "its {line}s split into two parts, and each {other} has two nonzeros, in different parts "
    "where their signs agree and in one where they differ (Heller-Tompkins)",
    "laminar": "its {line}s form two laminar families",
    "exact": "every subset of its {line}s has an equitable signing (Ghouila-Houri's exact test)",
}


def check_unimodular(subject: Any, *, formulation: str | None = None, effort: int = EFFORT) -> Verdict:
    """Whether every square submatrix has determinant -1, 0 or 1, with evidence either way.

    Args:
        subject: A dense or sparse matrix, a `Problem`, or a model from `build`.
        formulation: For a problem, "full" (the default) or "reduced".
        effort: How many submatrices to search for a violator where no proof applies.
    """
    whole_number(effort, "effort")
    if isinstance(subject, Problem):
        return check_form(write_out(compile_problem(subject, formulation or "full")), effort)
    if formulation not in (None, getattr(subject, "formulation", None)):
        raise InputError("formulation= applies to a Problem; a model or a matrix is checked as it is")
    if hasattr(subject, "adapter"):  # a model, which is of a later layer
        return check_form(subject.adapter.as_written(), effort)
    verdict = _check(_as_matrix(subject), effort)
    if verdict.rows is None or verdict.columns is None:
        return verdict
    return _named(verdict, [str(i) for i in verdict.rows], [str(j) for j in verdict.columns])


def check_form(form: LinearForm, effort: int = EFFORT) -> Verdict:
    limits = np.concatenate([*form.limits(), *form.bounds(relax=True)[:2]])
    verdict = _check(form.matrix(), effort)
    # Subframes are much alike, so the first few often hold a violator that is small enough to read.
    for subframes in (1, 2, 3):
        if verdict.is_tu is None or len(verdict.rows or ()) > 4 * subframes:
            columns = np.flatnonzero(form.columns.starts.subframe < subframes)
            part = _check(verdict.matrix[:, columns], effort // 4)
            if part.rows and len(part.rows) < len(verdict.rows or limits):
                verdict = _violation(verdict.matrix, np.array(part.rows), columns[part.columns])
    verdict = replace(verdict, integral_rhs=bool((limits == np.round(limits)).all()))
    if verdict.rows is None or verdict.columns is None:
        return verdict
    return _named(verdict, list(map(form.row_name, verdict.rows)), list(map(form.column_name, verdict.columns)))


def _as_matrix(subject: Any) -> sparse.csr_array:
    given = subject if sparse.issparse(subject) else finite_array(subject, "the matrix")
    if given.ndim != 2:
        raise InputError(f"the matrix must have two dimensions; its shape is {given.shape}")
    matrix = sparse.csr_array(given, copy=True)
    matrix.sum_duplicates()
    matrix.data = finite_array(matrix.data, "the matrix's stored entries").copy()
    matrix.eliminate_zeros()
    return matrix


def _named(verdict: Verdict, rows: list[str], columns: list[str]) -> Verdict:
    if len(rows) == 1:
        reason = f"row {rows[0]} has the coefficient {verdict.determinant:g} in column {columns[0]}"
    else:
        reason = f"{verdict.reason}: rows {listing(rows, 20)}; columns {listing(columns, 20)}"
    return replace(verdict, reason=reason, row_names=rows, column_names=columns)


def _check(matrix: sparse.csr_array, effort: int) -> Verdict:
    odd = np.flatnonzero(np.abs(matrix.data) != 1)
    if len(odd):
        entry = odd[(matrix.data[odd] % 1 == 0).argmax()]  # a whole number, if there is one
        return _violation(matrix, np.searchsorted(matrix.indptr, [entry], "right") - 1, matrix.indices[[entry]])

    core, rows, columns = simplify(matrix.astype(np.int8))
    if not core.nnz:
        return Verdict(True, "nothing is left once zero, unit and repeated rows and columns are removed", matrix)
    certificates, undecided = [], []
    for block, block_rows, block_columns in _blocks(core, rows, columns):
        found = _by_structure(block, block_rows, block_columns) or _by_search(block, block_rows, block_columns, effort)
        if isinstance(found, Certificate):
            certificates.append(found)
        elif found is None:
            undecided.append(f"{block.shape[0]} x {block.shape[1]}")
        else:
            return _violation(matrix, *found)
    if undecided:
        reason = (
            f"after simplification, a block of {listing(undecided)} has no structure that is recognised and is "
            f"too large for the exact test; {effort} sampled submatrices held no violator (raise effort= for more)"
        )
        return Verdict(None, reason, matrix)
    evidence = dict.fromkeys(_describe(certificate) for certificate in certificates)
    reason = f"the matrix simplifies to {core.shape[0]} x {core.shape[1]}; block by block, {' or '.join(evidence)}"
    return Verdict(
        True,
        reason if len(certificates) > 1 else reason.replace("block by block, ", ""),
        matrix,
        tuple(certificates),
    )


def _blocks(core: sparse.csr_array, rows: Ints, columns: Ints) -> list[tuple[sparse.csr_array, Ints, Ints]]:
    count, row_block, column_block = components(core)
    if count == 1 or row_partition(core) is not None:
        return [(core, rows, columns)]
    members = [(np.flatnonzero(row_block == b), np.flatnonzero(column_block == b)) for b in range(count)]
    return [(core[i][:, j], rows[i], columns[j]) for i, j in members]


def _by_structure(block: sparse.csr_array, rows: Ints, columns: Ints) -> Certificate | None:
    for kind, test in (("partition", row_partition), ("laminar", laminar_families)):
        for transposed, lines in ((False, rows), (True, columns)):
            side = test(sparse.csr_array(block.T) if transposed else block)
            if side is not None:
                parts = tuple(lines[~side].tolist()), tuple(lines[side].tolist())
                return Certificate(kind, tuple(rows.tolist()), tuple(columns.tolist()), parts, transposed)
    return None


def _by_search(
    block: sparse.csr_array, rows: Ints, columns: Ints, effort: int
) -> Certificate | tuple[Ints, Ints] | None:
    transposed = block.shape[0] > block.shape[1]
    wide = sparse.csr_array(block.T) if transposed else block
    decisive = exact.is_affordable(wide.shape)
    found = exact.find_violator(wide.toarray()) if decisive else sample_violator(wide, effort)
    if found is not None:
        i, j = found[::-1] if transposed else found
        return rows[i], columns[j]
    return Certificate("exact", tuple(rows.tolist()), tuple(columns.tolist()), (), transposed) if decisive else None


def _violation(matrix: sparse.csr_array, rows: Ints, columns: Ints) -> Verdict:
    rows, columns = np.sort(rows), np.sort(columns)
    square = matrix[rows][:, columns].toarray()
    determinant = float(square.item()) if (square % 1).any() else exact.determinant(square)
    assert determinant not in (-1, 0, 1)
    reason = f"a {len(rows)} x {len(rows)} submatrix has determinant {determinant}"
    return Verdict(False, reason, matrix, rows=rows.tolist(), columns=columns.tolist(), determinant=determinant)


def _describe(certificate: Certificate) -> str:
    line, other = ("column", "row") if certificate.transposed else ("row", "column")
    return _EVIDENCE[certificate.kind].format(line=line, other=other)
