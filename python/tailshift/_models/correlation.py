"""Checking, repairing and factoring correlation and covariance matrices."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, as_floats, listing

_ENTRY_TOLERANCE = 1e-6  # admits a matrix that was computed in single precision
_EIGENVALUE_TOLERANCE = 1e-8
_REPAIRABLE = 0.05  # rounding does not push an eigenvalue further below zero than this

#: Says where entry (i, j) of a matrix came from.
Entry = Callable[[int, int], str]


class IndefiniteError(ValueError):
    """The entries are fine one by one, but no random vector has them all."""


class Matrix(NamedTuple):
    labels: list[Hashable] | None  # of both rows and columns
    values: Floats


def split_labels(matrix: Any, what: str) -> Matrix:
    """The labels of a frame or a dict of dicts, if any, and its values with rows in their order."""
    if isinstance(matrix, Matrix):
        return matrix
    if isinstance(matrix, Mapping):
        return Matrix(list(matrix), as_floats(_rows_of_mapping(matrix, what), what))
    if not hasattr(matrix, "columns"):
        return Matrix(None, as_floats(matrix, what))
    labels = list(matrix.columns)
    rows = list(getattr(matrix, "index", range(len(matrix))))
    if len(labels) == len(rows) + 1:  # polars has no index, so a column holds the row labels
        rows, labels = list(matrix[labels[0]]), labels[1:]
        matrix = matrix[labels]
    values = _square(matrix.to_numpy(), what)
    row_of = {str(label): i for i, label in enumerate(rows)}  # read_csv leaves headers as text
    if len({str(label) for label in labels}) < len(labels):
        raise ValueError(f"{what}: a label occurs twice among {listing(labels)}.")
    if set(row_of) == {str(label) for label in labels}:
        values = values[[row_of[str(label)] for label in labels]]
    elif rows != list(range(len(rows))):
        raise ValueError(
            f"{what}: its rows ({listing(rows)}) and columns ({listing(labels)}) have other labels."
        )
    return Matrix(labels, values)


def _rows_of_mapping(matrix: Mapping[Any, Any], what: str) -> list[list[Any]]:
    for label, row in matrix.items():
        if not isinstance(row, Mapping):
            raise TypeError(f"{what}[{label!r}] must map labels to correlations.")
        if unknown := [other for other in row if other not in matrix]:
            raise ValueError(f"{what}[{label!r}] names {listing(unknown)}, which has no row.")
    return [
        [matrix[a].get(b, matrix[b].get(a, 1.0 if a == b else None)) for b in matrix]
        for a in matrix
    ]


def _square(matrix: Any, what: str) -> Floats:
    values = as_floats(matrix, what)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise ValueError(f"{what} must be a square matrix, but its shape is {values.shape}.")
    return values


def _entry_names(what: str, labels: list[Hashable] | None) -> Entry:
    if labels is None:
        return lambda i, j: f"{what}[{i}, {j}]"
    return lambda i, j: f"{what}[{labels[i]!r}, {labels[j]!r}]"


def _refuse_entries(bad: Any, values: Floats, entry: Entry, problem: str) -> None:
    if bad.any():
        i, j = np.argwhere(bad)[0]
        details = problem.format(mirror=f"{values[j, i]:.10g} at {entry(j, i)}")
        raise ValueError(f"{entry(i, j)}: {values[i, j]:.10g} {details}.")


def _check_symmetric(values: Floats, entry: Entry, scale: Floats | float = 1.0) -> None:
    bad = np.abs(values - values.T) > _ENTRY_TOLERANCE * scale
    _refuse_entries(bad, values, entry, "differs from {mirror}. The matrix must be symmetric")


def _check_entries(values: Floats, entry: Entry) -> Floats:
    _refuse_entries(~np.isfinite(values), values, entry, "is not a finite number")
    not_one = np.diag(np.abs(np.diag(values) - 1) > _ENTRY_TOLERANCE)
    _refuse_entries(not_one, values, entry, "is on the diagonal, where a correlation matrix has 1")
    too_large = np.abs(values) > 1 + _ENTRY_TOLERANCE
    _refuse_entries(too_large, values, entry, "is not a correlation, which lies in [-1, 1]")
    _check_symmetric(values, entry)
    return _tidy(values)


def _tidy(values: Floats) -> Floats:
    result: Floats = np.clip((values + values.T) / 2, -1, 1)
    np.fill_diagonal(result, 1.0)
    return result


def check_correlation(matrix: Any, what: str, entry: Entry | None = None) -> Floats:
    """An exactly symmetric copy of a correlation matrix, which may be singular.

    Messages call the matrix `what`, and its entries `entry(i, j)` if that is given.
    """
    labels, values = split_labels(matrix, what)
    values = _check_entries(_square(values, what), entry or _entry_names(what, labels))
    smallest = np.linalg.eigvalsh(values)[0]
    if smallest < -_EIGENVALUE_TOLERANCE:
        cause = (
            "Rounding can cause this."
            if smallest > -_REPAIRABLE
            else "That is too much for rounding: look for a wrong entry or sign first."
        )
        raise IndefiniteError(
            f"{what} is not positive semidefinite: its smallest eigenvalue is {smallest:.3g}. "
            f"{cause} To repair it, use tailshift.nearest_correlation(matrix); when reading a "
            "portfolio, pass repair_correlation=True (--repair-correlation)."
        )
    return values


def check_covariance(matrix: Any, what: str) -> Floats:
    """An exactly symmetric copy of a covariance matrix, which may be singular."""
    labels, values = split_labels(matrix, what)
    values, entry = _square(values, what), _entry_names(what, labels)
    _refuse_entries(~np.isfinite(values), values, entry, "is not a finite number")
    _refuse_entries(np.diag(np.diag(values) < 0), values, entry, "is a negative variance")
    # Every test is relative to the standard deviations, so a large variable hides no fault.
    sd = np.sqrt(np.diag(values))
    bound = np.outer(sd, sd)
    _check_symmetric(values, entry, bound)
    _refuse_entries(
        np.abs(values) > bound * (1 + _ENTRY_TOLERANCE),
        values,
        entry,
        "exceeds the product of the standard deviations: the matrix is not positive semidefinite",
    )
    values = (values + values.T) / 2
    smallest = np.linalg.eigvalsh(_standardize(values))[0]
    if smallest < -_EIGENVALUE_TOLERANCE:
        raise IndefiniteError(
            f"{what} is not positive semidefinite: the smallest eigenvalue of its correlation "
            f"matrix is {smallest:.3g}. tailshift.nearest_correlation can repair that matrix."
        )
    return values


def _standardize(cov: Floats) -> Floats:
    sd = np.sqrt(np.diag(cov))
    sd[sd == 0] = 1.0
    result: Floats = cov / sd / sd[:, None]
    return result


def nearest_correlation(matrix: Any) -> Any:
    """The correlation matrix nearest to `matrix` in the Frobenius norm.

    It repairs a matrix that rounding or pairwise estimation has left indefinite.

    Parameters
    ----------
    matrix : array_like, data frame or dict of dicts
        A symmetric matrix with ones on its diagonal.

    Returns
    -------
    array, data frame or dict of dicts
        The repaired matrix. A data frame or a dict of dicts comes back as one, with its labels.

    Examples
    --------
    >>> ts.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).round(2)
    array([[1.  , 0.76, 0.16],
           [0.76, 1.  , 0.76],
           [0.16, 0.76, 1.  ]])
    """
    labels, values = split_labels(matrix, "matrix")
    values = _project(_check_entries(_square(values, "matrix"), _entry_names("matrix", labels)))
    if labels is None:
        return values
    rows = dict(zip(labels, values.tolist(), strict=True))
    if isinstance(matrix, Mapping):
        return {label: dict(zip(labels, row, strict=True)) for label, row in rows.items()}
    if hasattr(matrix, "index"):
        return type(matrix)(values, index=labels, columns=labels)
    has_label_column = len(matrix.columns) > len(labels)
    return type(matrix)({matrix.columns[0]: labels, **rows} if has_label_column else rows)


def _project(values: Floats) -> Floats:
    """Alternating projections with Dykstra's correction."""
    if np.linalg.eigvalsh(values)[0] >= -_EIGENVALUE_TOLERANCE:
        return values
    for _ in range(500):
        eigenvalues, vectors = np.linalg.eigh(values)
        definite = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
        gap = 1 - np.diag(definite)
        if np.abs(gap).max() < 1e-10:
            break
        values = values + np.diag(gap)  # the correction leaves only the diagonal to update
    return _tidy(_standardize(definite))  # valid even if the iteration stopped short


def principal_factor(cov: Floats) -> Floats:
    """The square A with A @ A.T == cov whose columns are the principal components, largest first.

    Each column has a positive sum or, if it sums to zero, a positive first sizeable entry.
    """
    variances = np.diag(cov)
    sd = np.sqrt(variances)
    if np.array_equal(cov, np.diag(variances)):
        return np.ascontiguousarray(np.diag(sd)[:, np.argsort(-variances, kind="stable")])
    # Eigenvalues of cov itself are accurate only relative to the largest. A root of the correlation
    # matrix is accurate in every row, and stays so when it is rotated onto the principal axes.
    eigenvalues, vectors = np.linalg.eigh(_standardize(cov))
    kept = eigenvalues > eigenvalues[-1] * len(cov) * np.finfo(float).eps
    root = sd[:, None] * vectors[:, kept] * np.sqrt(eigenvalues[kept])
    factor = np.zeros(cov.shape)
    factor[:, : kept.sum()] = root @ np.linalg.svd(root, full_matrices=False)[2].T
    for column in factor.T:
        size = np.abs(column)
        total = column.sum()
        if abs(total) <= 1e-9 * size.sum():
            total = column[np.argmax(size > 1e-6 * size.max())]
        if total < 0:
            column *= -1
    return factor
