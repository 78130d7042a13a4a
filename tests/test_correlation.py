import numpy as np
import pandas as pd
import polars as pl
import pytest

from tailshift._models.correlation import (
    check_correlation,
    check_covariance,
    nearest_correlation,
    principal_factor,
)

# Correlations 0.8, 0.8 and 0.28 are exactly singular, so 0.27 is just past the edge.
ROUNDED = np.array([[1, 0.8, 0.8], [0.8, 1, 0.27], [0.8, 0.27, 1]])


def random_correlation(rng, size, rank):
    root = rng.normal(size=(size, rank))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.2, 0.3], [0.2, 1, 0.1]], r"square.*\(2, 3\)"),
        ([[1, 0.2], [0.2]], "one length"),
        ([[1, np.nan], [0.2, 1]], r"c\[0, 1\]: nan"),
        ([[1, 0.2], [0.2, 0.9]], r"c\[1, 1\]: 0.9 is on the diagonal"),
        ([[1, 1.2], [1.2, 1]], r"c\[0, 1\]: 1.2 is not a correlation"),
        ([[1, 0.2], [0.3, 1]], r"c\[0, 1\]: 0.2 differs from 0.3 at c\[1, 0\]"),
        ({"a": {"b": 2}, "b": {}}, r"c\['a', 'b'\]: 2 "),
        (pd.DataFrame(np.eye(2), index=["a", "c"], columns=["a", "b"]), "other labels"),
        (ROUNDED, r"smallest eigenvalue is -0.00\d+\. Rounding.*nearest_correlation"),
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "-0.8. That is too much for rounding"),
    ],
)
def test_a_fault_is_named(matrix, message):
    with pytest.raises(ValueError, match=message):
        check_correlation(matrix, "c")


def test_singular_matrices_are_valid():
    rng = np.random.default_rng(1)
    for matrix in (np.ones((4, 4)), random_correlation(rng, 60, 2)):
        checked = check_correlation(matrix, "c")
        np.testing.assert_array_equal(checked, checked.T)
        np.testing.assert_allclose(checked, matrix, atol=1e-15)


def test_repair_is_the_nearest_matrix():
    """The nearest point X of a convex set to A has <A - X, Y - X> <= 0 for every Y in it."""
    rng = np.random.default_rng(2)
    for _ in range(10):
        broken = np.round(random_correlation(rng, 8, 2), 1)
        nearest = check_correlation(nearest_correlation(broken), "repaired")
        for _ in range(20):
            other = random_correlation(rng, 8, 2)
            assert np.sum((broken - nearest) * (other - nearest)) < 1e-8
        # Which holds for all Y exactly when X - A, with a suitable diagonal, is PSD and kills X.
        multiplier = nearest - broken
        multiplier -= np.diag(np.diag(multiplier @ nearest))
        np.testing.assert_allclose(multiplier @ nearest, 0, atol=1e-7)
        assert np.linalg.eigvalsh(multiplier)[0] > -1e-7


def test_repair_leaves_a_valid_matrix_alone():
    np.testing.assert_array_equal(nearest_correlation([[1, 0.3], [0.3, 1]]), [[1, 0.3], [0.3, 1]])


def test_repair_keeps_labels():
    expected = nearest_correlation(ROUNDED)
    frame = pd.DataFrame(ROUNDED, index=list("xyz"), columns=list("xyz"))
    assert nearest_correlation(frame.iloc[::-1]).loc["y", "z"] == expected[1, 2]
    assert nearest_correlation(frame.to_dict())["y"]["z"] == expected[1, 2]
    polars = nearest_correlation(pl.DataFrame({"sector": list("xyz"), **frame.to_dict("list")}))
    assert polars.row(1) == ("y", *expected[1])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[-1, 0], [0, 1]], "negative variance"),
        ([[0, 1e-9], [1e-9, 1]], "not positive semidefinite"),
        ([[1e12, 0, 0], [0, 1e-6, 1e-7], [0, 2e-7, 1e-6]], "symmetric"),
        (ROUNDED * np.outer([1e8, 1, 1e-8], [1e8, 1, 1e-8]), "smallest eigenvalue"),
    ],
)
def test_covariance_faults_are_found_on_every_scale(matrix, message):
    with pytest.raises(ValueError, match=message):
        check_covariance(matrix, "cov")


@pytest.mark.parametrize("decades", [0, 3, 12])
@pytest.mark.parametrize("rank", [1, 3, 9])
def test_factor_reproduces_every_entry(decades, rank):
    rng = np.random.default_rng([decades, rank])
    sd = 10 ** rng.uniform(-decades, decades, 7)
    correlation = random_correlation(rng, 7, rank)
    factor = principal_factor(check_covariance(correlation * np.outer(sd, sd), "cov"))
    np.testing.assert_allclose(factor @ factor.T / np.outer(sd, sd), correlation, atol=1e-13)
    gram = factor.T @ factor
    eigenvalues = np.linalg.eigvalsh(correlation * np.outer(sd, sd))[::-1]
    np.testing.assert_allclose(gram, np.diag(eigenvalues), atol=1e-12 * eigenvalues[0])
    assert (factor.sum(axis=0) >= 0).all()


def test_factor_of_special_matrices():
    np.testing.assert_array_equal(principal_factor(np.eye(30)), np.eye(30))
    np.testing.assert_array_equal(
        principal_factor(np.diag([1.0, 0, 4])), [[0, 1, 0], [0, 0, 0], [2, 0, 0]]
    )
    a, b = np.sqrt([0.75, 0.25])
    np.testing.assert_allclose(principal_factor(np.array([[1, 0.5], [0.5, 1]])), [[a, b], [a, -b]])
