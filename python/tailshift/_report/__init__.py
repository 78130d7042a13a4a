"""A result as a page, as plots, and as a file of contributions.

curves, rankings -> the data of a plot -> svg for the page, or axes for matplotlib

Nothing here issues a warning, or adds to the result's.
"""

from .axes import plot
from .page import write_page
from .spreadsheet import write_contributions

__all__ = ["plot", "write_contributions", "write_page"]
