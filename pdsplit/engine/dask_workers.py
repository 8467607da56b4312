"""Running repetitions on a Dask cluster, with the task's data sent to each worker once.

joblib would scatter it, but scattered data dies with the worker that holds it, and the scheduler
crowds tasks onto that worker. A plugin reaches every worker, including one that starts later.
joblib would also keep the work on the client if the cluster had a single thread.
"""

from __future__ import annotations

import threading
import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import cloudpickle
import distributed

from pdsplit.engine.repetition import Repetition, Task, perform
from pdsplit.errors import warn

_opening = threading.Lock()


class _Parcel(distributed.WorkerPlugin):
    """Carries the pickled task to every worker.

    The first repetition unpickles it, and not the worker's set-up, so that a failure reaches the
    user.
    """

    def __init__(self, task: Task) -> None:
        self.content: Any = cloudpickle.dumps(task)


def dispatch(backend: Any, task: Task, numbers: Sequence[int]) -> Iterator[Repetition]:
    client, name = backend.client, f"pdsplit-{uuid.uuid4().hex}"
    client.register_plugin(_Parcel(task), name=name)
    pending = distributed.as_completed(loop=client.loop)
    try:
        options = {"pure": False} | backend.submit_kwargs
        pending.update(client.map(partial(_perform, name), numbers, **options))
        _wait_for_a_worker(client, backend.wait_for_workers_timeout)
        # In a task of the same cluster, this frees the task's thread for the work.
        with backend.retrieval_context():
            for future in pending:
                yield future.result()
    finally:
        client.cancel(list(pending.futures))
        client.unregister_worker_plugin(name)


def _wait_for_a_worker(client: Any, patience: float) -> None:
    try:
        client.wait_for_workers(1, timeout=patience or None)
    except TimeoutError:
        warn(["the Dask cluster has no worker yet. The run waits for one: scale it, or interrupt."])


def _perform(name: str, number: int) -> Repetition:
    parcel: Any = distributed.get_worker().plugins[name]
    with _opening:
        if isinstance(parcel.content, bytes):
            parcel.content = cloudpickle.loads(parcel.content)
    return perform(parcel.content, number, in_worker=True)
