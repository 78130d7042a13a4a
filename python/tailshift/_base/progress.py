"""The progress bar of the library and of the command line."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def progress_bar(
    later_interval: float | None = None, **options: Any
) -> Iterator[Callable[[int, int], None]]:
    """A function of (samples used, budget) that draws a bar on standard error.

    Once shown, the bar is redrawn every `later_interval` seconds. The options are tqdm's.
    """
    from tqdm import tqdm  # type: ignore[import-untyped, unused-ignore]

    # By default tqdm leaves a thread running, and fixes multiprocessing's start method.
    quiet: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    quiet.set_lock(threading.RLock())
    bar: Any = None

    def advance(used: int, budget: int) -> None:
        nonlocal bar
        with suppress(OSError):  # the run is worth more than its bar
            if bar is None:  # only now is it known where a resumed run stands
                bar = quiet(
                    total=budget,
                    initial=used,
                    unit=" samples",
                    unit_scale=True,
                    miniters=1,
                    **options,
                )
            if bar.update(used - bar.n) and later_interval:
                bar.mininterval = later_interval

    try:
        yield advance
    finally:
        if bar is not None:
            with suppress(OSError):
                bar.close()
