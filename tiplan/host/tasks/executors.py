"""Where tasks run: in this machine's processes, or on a Dask cluster."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager, suppress

from tiplan.messages.errors import InputError
from tiplan.messages.progress import report

_SECONDS_TO_CONNECT = 10
_SECONDS_WITHOUT_WORKERS = 600
"""A batch system may take minutes to start them."""
_DASK_LOGGERS = ("distributed", "distributed.client")
_RESUMES = "With --out, finished work is kept, and the same command resumes"


@contextmanager
def local_processes(count: int) -> Iterator[Executor]:
    # loky, because it sends users' classes whole and needs no `if __name__ == "__main__"`.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),))
    try:
        yield pool
    except BrokenExecutor as error:
        raise InputError(
            "a worker was killed, perhaps for lack of memory; run again with fewer --jobs "
            "(with --out, finished work is kept)"
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    import signal

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def dask_cluster(address: str) -> Iterator[tuple[Executor, Callable[[], None]]]:
    """An executor, and what to call while waiting: it reports a cluster that cannot work."""
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("--scheduler needs Dask; install tiplan with its extra [dask]") from error
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    last_seen = time.monotonic()

    def check() -> None:
        nonlocal last_seen
        if client.status != "running":
            raise ConnectionError
        if client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen < _SECONDS_WITHOUT_WORKERS:
            report(f"the Dask cluster at {address} has no workers; waiting for one. {_RESUMES}")
        else:
            cause = f"the Dask cluster at {address} had no workers for {_SECONDS_WITHOUT_WORKERS} s"
            raise InputError(f"{cause}; start some with `dask worker`. {_RESUMES}")

    # Dask would log a traceback for each attempt to reconnect.
    loggers = {log: log.level for log in map(logging.getLogger, _DASK_LOGGERS)}
    for log in loggers:
        log.setLevel(logging.CRITICAL)
    try:
        yield client.get_executor(pure=False), check
    except KilledWorker as error:
        cause = "Dask workers died on a task, perhaps for lack of memory"
        raise InputError(f"{cause}. {_RESUMES}") from error
    except Exception as error:
        # Dask shows a lost scheduler in many ways, so the client is asked and not the error.
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise InputError(f"the Dask scheduler at {address} was lost. {_RESUMES}") from error
    finally:
        with suppress(OSError):
            client.close(timeout=_SECONDS_TO_CONNECT)
        for log, level in loggers.items():
            log.setLevel(level)
