"""Shares takes out among local processes or the workers of a Dask cluster."""

from collections.abc import Iterator, Mapping
from concurrent import futures

from graph_engine.batch.job import Order, Outcome, run_in_process
from graph_engine.errors import GraphError, KinegraphError

CONNECT_SECONDS = 10


def run_locally(orders: Mapping[str, Order], workers: int) -> Iterator[tuple[str, Outcome]]:
    """Yield each take's name and outcome as it ends."""
    pool = futures.ThreadPoolExecutor(workers)
    try:
        names = {pool.submit(run_in_process, order): name for name, order in orders.items()}
        for future in futures.as_completed(names):
            yield names[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def run_on_cluster(orders: Mapping[str, Order], address: str) -> Iterator[tuple[str, Outcome]]:
    """Do the same on a Dask cluster, which gives a lost worker's takes to another."""
    try:
        import distributed
    except ImportError:
        raise GraphError("--scheduler needs Dask. Install Kinegraph with its extra `cluster`.") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise KinegraphError(
            f"No Dask scheduler answers at {address} ({error}). Start `dask scheduler` there."
        ) from None
    with client:
        names = {client.submit(run_in_process, order, pure=False): name for name, order in orders.items()}
        for future in distributed.as_completed(names, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome("failed", message=f"The cluster could not run it: {type(error).__name__}: {error}")
            yield names[future], outcome
