"""Bounds on what is read: far above real books, and checked before the work that they prevent."""

MAX_ROWS = 10_000_000
MAX_CELLS = 250_000_000  # in the columns that are used
MAX_BYTES = 2 * 2**30  # once unpacked
MAX_LINE_BYTES = 2**20


def check_rows(name: str, rows: int, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"{name} has more than the limit of {MAX_ROWS:,} rows.")
    if rows * columns > MAX_CELLS:
        raise ValueError(f"{name} has more than the limit of {MAX_CELLS:,} cells in use.")


def check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"{name} is larger than the limit of {MAX_BYTES:,} bytes, unpacked.")
