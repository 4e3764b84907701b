"""Long work on a terminal or a cluster."""

import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from chains import InputError


def progress_bar(items: Iterable[Any], label: str, total: int | None) -> Iterable[Any]:
    """A bar on a terminal, for work that lasts."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, label, total, leave=False, delay=0.5)


@contextmanager
def stoppable(what: str) -> Iterator[None]:
    """Python sees no Ctrl-C inside one long call to FLINT, so let the signal end the process. No file is open."""
    if sys.stderr.isatty():
        print(what, file=sys.stderr)
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def workers(address: str | None) -> Iterator[None]:
    """Send jobs to the Dask scheduler at this address, if there is one."""
    if address is None:
        yield
        return
    try:
        import distributed
    except ImportError:
        raise InputError("--dask needs mcverify's extra `dask`") from None
    from joblib import parallel_config

    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--dask: cannot reach {address}: {error}") from None
    with client, parallel_config(backend="dask"):
        yield
