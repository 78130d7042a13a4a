"""Bounds on what is read: far above real books, and checked before the work that they prevent."""

MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384  # as in Excel
MAX_CELLS = 250_000_000  # in the columns that are used, and four times as many in all
MAX_BYTES = 2 * 2**30  # once unpacked
MAX_LINE_BYTES = 2**20
MAX_GROWTH = 100  # of a workbook as it is unpacked. Real ones grow 5 to 20 times.
_HARMLESS_BYTES = 2**26


def check_rows(name: str, rows: int, used: int = 1, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"{name} has more than the limit of {MAX_ROWS:,} rows.")
    if columns > MAX_COLUMNS:
        raise ValueError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns.")
    if rows * used > MAX_CELLS:
        raise ValueError(f"{name} has more than the limit of {MAX_CELLS:,} cells in use.")
    if rows * columns > 4 * MAX_CELLS:
        raise ValueError(f"{name} has more than the limit of {4 * MAX_CELLS:,} cells.")


def check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"{name} is larger than the limit of {MAX_BYTES:,} bytes, unpacked.")


def check_growth(name: str, size: int, packed: int) -> None:
    check_bytes(name, size)
    if size > _HARMLESS_BYTES and size > MAX_GROWTH * packed:
        raise ValueError(
            f"{name} is too large once unpacked: it grows to {size:,} bytes or more, past the "
            f"limit of {MAX_GROWTH} times its packed size. Look for a huge cell, or save it as CSV."
        )
