"""Where the blocks are solved. Dask is an extra, so it is imported only for a client."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext

from pyomo_steep.executors.executor import Executor
from pyomo_steep.executors.threads import ThreadExecutor
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.task.settings import Settings


def executor_for(settings: Settings, alarm: Alarm) -> Executor:
    if settings.client is None:
        return ThreadExecutor(alarm, settings.threads, settings.tuning)
    from pyomo_steep.executors.cluster import ClusterExecutor

    return ClusterExecutor(settings.client, alarm, settings.threads, settings.tuning)


def reservation(settings: Settings) -> AbstractContextManager[None]:
    """Keep the executor's workers at hand, also while they have nothing to do."""
    if settings.client is None:
        return nullcontext()
    from pyomo_steep.executors.cluster_tasks import reserved

    return reserved(settings.client)
