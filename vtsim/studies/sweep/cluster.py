"""Run tasks on a Dask cluster. Dask runs a case again if its worker is lost."""

import itertools
import logging
import uuid
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from vtsim.errors import InputError
from vtsim.studies.sweep.task import Outcome, Task, perform

_CONNECT_SECONDS = 10
_QUEUED_PER_THREAD = 3


def run_on_cluster(tasks: Mapping[int, Task], address: str) -> Iterator[tuple[int, Outcome]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "this needs Dask, which is not installed",
            'In vtsim\'s source folder, run: pip install ".[cluster]"',
            file="--scheduler",
        ) from None
    try:
        client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        remedy = "Give it as tcp://HOST:8786."
        raise InputError(f"this is no address: {error}", remedy, file="--scheduler") from None
    except OSError:
        raise OSError(f"no Dask scheduler answers at {address}. Start `dask scheduler`.") from None

    with client:
        if not client.nthreads():
            logging.getLogger("vtsim").info("Waiting for a worker: run `dask worker %s`.", address)
        waiting = iter(tasks.items())
        in_hand: dict[str, int] = {}
        finished: Any = distributed.as_completed(loop=client.loop)

        def top_up() -> None:
            room = _QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 2) - len(in_hand)
            for index, task in itertools.islice(waiting, max(room, 0)):
                future = client.submit(partial(perform, task), key=f"vtsim-{uuid.uuid4().hex}")
                in_hand[future.key] = index
                finished.add(future)

        top_up()
        for future in finished:
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = Outcome(error="every worker that ran this case died")
            except Exception as error:
                raise OSError(
                    f"the cluster failed: {error!r}. Check that the scheduler is up, and that it "
                    "and the workers have this release of vtsim. The same command then goes on."
                ) from None
            yield in_hand.pop(future.key), outcome
            future.release()
            top_up()
