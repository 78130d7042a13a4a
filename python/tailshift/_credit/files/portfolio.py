"""The public way from a file to a portfolio."""

import os
from typing import Any

from ..portfolio import CreditPortfolio, MigrationPortfolio, portfolio_of
from .reader import Reader
from .roles import Columns


def read_portfolio(
    source: str | os.PathLike[str] | Any,
    *,
    correlation: Any = None,
    ratings: Any = None,
    transitions: Any = None,
    columns: Columns | None = None,
    loading: Any = None,
    lgd: Any = None,
    dof: float | None = None,
    repair_correlation: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> CreditPortfolio | MigrationPortfolio:
    """Read a credit portfolio from a CSV, Excel or Parquet file, or from a data frame.

    The table has one row for each loan, and needs the columns ``exposure`` and ``pd``. It may also
    have ``id``, ``lgd`` or ``recovery``, ``lgd_sd``, ``sector``, ``loading`` or
    ``asset_correlation``, ``rating`` and ``count``. All other columns are kept, so that
    `Result.contributions` can group by them. The manual's page "Portfolio files" has the details.

    Anything doubtful about the reading, such as an unused column that seems meant for the model,
    is reported among the warnings of each result of the portfolio.

    Parameters
    ----------
    source : path, open file, data frame or dict of columns
        The loans. To choose a sheet of a workbook, write ``"book.xlsx#Loans"``.
    correlation : float, path, data frame or matrix, optional
        The correlation between the sectors: one number for every pair, or a matrix. It is needed
        when there are several sectors.
    ratings : path, data frame or mapping, optional
        The PD of each rating, for a portfolio with a ``rating`` column. A transition matrix serves
        too. Together with `transitions`, this table gives each rating's ``spread`` instead.
    transitions : path, data frame or mapping, optional
        A transition matrix, which makes the result a `MigrationPortfolio`. The portfolio then needs
        ``rating``, and either a column of values for each state, or ``exposure``, an LGD and
        ``duration`` together with spreads in `ratings`.
    columns : mapping, optional
        Gives roles to columns with other names, as in ``{"exposure": "amount"}``. A number is a
        position, counted from 1, and None leaves the role unfilled. The role ``"factors"`` takes a
        list of the columns that hold loadings on factors.
    loading : float or "basel", optional
        Every row's weight on its factor, which is the square root of the asset correlation. It is
        needed when the table has no column for it.
    lgd : float, optional
        Every row's loss given default. Without it or a column, a default loses all the exposure.
    dof : float, optional
        Makes the copula Student's t, with these degrees of freedom. By default it is Gaussian.
    repair_correlation : bool, default False
        Replaces a matrix that has a negative eigenvalue by the nearest valid one.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers, such as ``1,234``, do not show it.
    encoding : str, optional
        The code page of text files that are not Unicode, such as ``"cp1250"``.

    Returns
    -------
    CreditPortfolio or MigrationPortfolio
        The model to pass to `estimate`.

    Raises
    ------
    ValueError
        If an input is wrong or ambiguous. The message names the place and a cure.

    Examples
    --------
    >>> ts.read_portfolio("examples/portfolio.csv", correlation="examples/correlation.csv")
    CreditPortfolio(loans: 2,000, obligors: 2,000, factors: 14, Gaussian copula)

    These columns have other names, and the PDs come from ratings:

    >>> loans = {"amount": [100, 300], "grade": ["A", "B"], "recovery": ["50%", "75%"]}
    >>> book = ts.read_portfolio(
    ...     loans,
    ...     columns={"exposure": "amount", "rating": "grade"},
    ...     ratings={"A": 0.01, "B": 0.04},
    ...     loading=0.4,
    ... )
    >>> book.expected_loss
    3.5
    """
    reader = Reader(
        portfolio=source,
        correlation=correlation,
        ratings=ratings,
        transitions=transitions,
        columns=columns,
        loading=loading,
        lgd=lgd,
        dof=dof,
        repair_correlation=repair_correlation,
        decimal=decimal,
        encoding=encoding,
    )
    return portfolio_of(reader.read())
