"""Plain data as a page, as plots, as tables of text, and as a file of contributions.

A result fills the classes of `shapes`. Nothing here knows a Result, a model or the core.
"""

from .axes import plot
from .page import write_page
from .spreadsheet import write_contributions

__all__ = ["plot", "write_contributions", "write_page"]
