"""Spread a sweep over a Dask cluster.

Run it in the folder that holds `generated`:

    python dask_sweep.py                    # a cluster on this machine
    python dask_sweep.py tcp://HOST:8786    # your own, whose workers can import `generated`
"""

import sys
from pathlib import Path

import numpy as np
from dask.distributed import Client, LocalCluster

sys.path.insert(0, str(Path.cwd()))

from generated import sir_pade2

TIMES = np.linspace(0, 150, 301)


def peaks(beta):
    """One task. It solves thousands of runs at once, and sends back only what is wanted."""
    return sir_pade2.solve(TIMES, beta=beta)["i"].max(axis=-1)


def sweep(cluster):
    beta = np.linspace(0.15, 0.7, 40_000)
    with Client(cluster) as client:
        heights = np.concatenate(client.gather(client.map(peaks, np.array_split(beta, 8))))
    print(f"{len(heights)} runs, with peaks from {heights.min():.6f} to {heights.max():.6f}")


def local_cluster():
    # Processes, since Python runs between the array operations and threads would wait on it.
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        sweep(sys.argv[1])
    else:
        with local_cluster() as cluster:
            sweep(cluster)
