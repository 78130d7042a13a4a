"""What the tests of the file reader share."""

import tailshift as ts


def read_book(source, **options):
    return ts.read_portfolio(source, **options)._book
