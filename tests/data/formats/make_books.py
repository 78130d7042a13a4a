"""Write the pickles of version 2 of the portfolios, for tests/test_formats.py."""

import pickle
from pathlib import Path

import tailshift as ts

TRANSITIONS = {"A": {"A": 0.9, "B": 0.09, "D": 0.01}, "B": {"A": 0.1, "B": 0.85, "D": 0.05}}
POOLS = {"exposure": [1, 2], "pd": [0.02, 0.01], "count": [500, 30], "desk": ["x", "y"]}
BOOKS = {
    "CreditPortfolio": lambda: ts.read_portfolio(POOLS, loading=0.3, lgd=0.5),
    "MigrationPortfolio": lambda: ts.MigrationPortfolio(
        [[100, 96, 80], [104, 100, 80]], ["A", "B"], TRANSITIONS, loading=0.5, lgd=0.5
    ),
}

if __name__ == "__main__":
    for name, build in BOOKS.items():
        if not (path := Path(__file__).with_name(f"{name}.v2.pickle")).exists():
            path.write_bytes(pickle.dumps(build(), protocol=4))
