"""Getting a task's data to each Dask worker once.

joblib would scatter it, but scattered data dies with the worker that holds it, and the scheduler
crowds tasks onto that worker. A plugin reaches every worker, including one that starts later.
"""

from __future__ import annotations

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import cloudpickle
import distributed

from pdsplit.engine.repetition import Repetition, Task

_opening = threading.Lock()


class _Parcel(distributed.WorkerPlugin):
    """It is opened by the first repetition, so that a failure to unpickle reaches the user."""

    def __init__(self, task: Task) -> None:
        self.content: Any = cloudpickle.dumps(task)


@contextmanager
def on_every_worker(client: Any, task: Task) -> Iterator[Task]:
    """Yields a stand-in for the task that carries only its name."""
    name = f"pdsplit-{uuid.uuid4().hex}"
    client.register_plugin(_Parcel(task), name=name)
    try:
        yield partial(_perform, name)
    finally:
        client.unregister_worker_plugin(name)


def _perform(name: str, repetition: Repetition) -> None:
    parcel: Any = distributed.get_worker().plugins[name]
    with _opening:
        if isinstance(parcel.content, bytes):
            parcel.content = cloudpickle.loads(parcel.content)
    parcel.content(repetition)
