"""Portfolios from files and data frames.

text, excel, frames -> a Source of rows -> a Table of cells -> numbers, labels -> reader -> a Book
"""

from .portfolio import read_portfolio

__all__ = ["read_portfolio"]
