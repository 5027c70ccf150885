"""Workers of a Dask cluster. The job goes to them, and the rows come back, over the network."""

import logging
import pickle
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, Generic

from tqdm import tqdm

from generators.running.job import BatchResult, Job, R, pickle_job
from gtns_env.base.errors import GtnsError, import_extra

CONNECT_SECONDS = 15
_AGAIN = "Run the same command to carry on."


def _remote_parts(client_id: str, pickled_job: bytes) -> tuple[list[Any], Callable[[range], bytes]]:
    """Return plugins that give the job to every worker, late ones too, and a function that runs a batch.

    All are local, so they are pickled whole: on a worker, `generators` may name somebody's own file
    until the launcher has run. For the same reason the result travels as bytes.
    """
    import distributed

    name = f"gtns-{client_id}"

    class Cleaner(distributed.SchedulerPlugin):
        """A plugin that removes the job when the command has gone, however it ended."""

        def __init__(self) -> None:
            self.name = name

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == client_id:
                scheduler.remove_plugin(name)
                if name in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    class HeldJob(distributed.WorkerPlugin):
        def __init__(self) -> None:
            self.name, self.pickled = name, pickled_job

        def setup(self, worker: Any) -> None:
            self.lock = threading.Lock()  # solves share caches, so a process runs one at a time

    def gtns_batch(tasks: range) -> bytes:
        import _gtns_launcher

        held: Any = distributed.get_worker().plugins[name]
        with held.lock:
            return pickle.dumps(_gtns_launcher.call(held.pickled, tasks))

    return [Cleaner(), HeldJob()], gtns_batch


def check_address(address: str) -> None:
    import_extra("distributed", "dask", "--scheduler")
    # Given no host, Dask would start a cluster of its own or look for an outside interface.
    scheme, _, location = address.rpartition("://")
    host, _, port = location.rpartition(":")
    if scheme == "inproc" or not host or not port.isdigit():
        raise GtnsError(f"--scheduler {address!r} is no address. Write it as in tcp://127.0.0.1:8786.")


def _connect(address: str) -> Any:
    import distributed

    for name in ("distributed", "distributed.client"):  # they log tracebacks for what we report in a line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise GtnsError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or leave out --scheduler."
        ) from None


class DaskPool(Generic[R]):
    """A pool of the workers of a Dask cluster."""

    def __init__(self, job: Job[R], address: str) -> None:
        self._client = _connect(address)
        import distributed

        plugins, self._run = _remote_parts(self._client.id, pickle_job(job))
        for plugin in plugins:
            self._client.register_plugin(plugin)
        self._ended = distributed.as_completed(loop=self._client.loop)
        self._workers, self._counted = 0, -float("inf")

    def capacity(self) -> int:
        if time.monotonic() - self._counted > 2:  # clusters grow and shrink
            first = self._counted < 0
            with suppress(OSError):  # `collect` reports a lost scheduler
                self._workers, self._counted = len(self._client.nthreads()), time.monotonic()
            if first and not self._workers:
                tqdm.write("The cluster has no workers yet. Waiting for some...", file=sys.stderr)
        return 3 * max(self._workers, 1)

    def submit(self, tasks: range) -> None:
        if self._client.status != "running":
            raise GtnsError(f"The Dask scheduler has gone. {_AGAIN}")
        self._ended.add(self._client.submit(self._run, tasks, pure=False))

    def collect(self) -> BatchResult[R]:
        from distributed import KilledWorker

        try:
            return pickle.loads(next(self._ended).result())
        except KilledWorker:
            raise GtnsError(f"Dask workers keep dying at one task. Give them more memory. {_AGAIN}") from None
        except (CancelledError, ConnectionError):
            raise GtnsError(f"The Dask scheduler has gone. {_AGAIN}") from None
        except ImportError as error:
            raise GtnsError(f"A Dask worker failed ({error}). Install this gtns-env on each one.") from None

    def close(self) -> None:
        self._client.close()
