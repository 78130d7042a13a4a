"""Portfolios from files and data frames.

text, excel, frames -> sources -> a Table of cells -> roles, numbers -> portfolio -> a Book
"""

from .portfolio import read_book

__all__ = ["read_book"]
