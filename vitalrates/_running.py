"""Long work: its seed, its processes and its progress bar."""

import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from vitalrates.errors import SettingError, whole_number

_turn, _in_task = threading.Lock(), ContextVar("in_task", default=False)


def chosen_seed(seed: int | None) -> int:
    """`seed`, or a fresh one."""
    if seed is None:
        return int(np.random.default_rng().integers(1_000_000_000))
    return whole_number("seed", seed, 0)


def checked_jobs(n_jobs: int) -> int:
    """`n_jobs`, if it is a number of processes or -1 for all cores."""
    if whole_number("n_jobs", n_jobs, -1) == 0:
        raise SettingError("n_jobs=0 must be 1 or more, or -1 for all cores.")
    return int(n_jobs)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> Any:
    """Hold BLAS to one thread: faster for small matrices, and the same sums on any machine size."""
    return _thread_pools().limit(limits=1, user_api="blas")


def progress_bar(total: int, what: str, unit: str, progress: bool | None) -> Any:
    """A bar on stderr. Unless `progress` decides, it shows if the work is slow and watched."""
    from tqdm import tqdm

    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    return tqdm(
        total=total,
        desc=what,
        unit=f" {unit}",
        disable=not (watched if progress is None else progress),
        delay=0 if progress else 0.5,
        leave=bool(progress),
    )


def run_all(
    tasks: Sequence[tuple[Any, ...]],
    sizes: Sequence[int],
    n_jobs: int,
    progress: bool | None,
    what: str,
) -> list[Any]:
    """Call each task's first item with its others, and show `sizes` replicates done for each."""
    if n_jobs == 1 or _in_task.get():
        results = (task[0](*task[1:]) for task in tasks)
    else:
        from joblib import Parallel, delayed

        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
        results = parallel(delayed(_alone)(*task) for task in tasks)
    done = []
    try:
        with progress_bar(sum(sizes), what, "replicates", progress) as bar:
            for result, size in zip(results, sizes, strict=True):
                done.append(result)
                bar.update(size)
    except BaseException:
        # Stops the workers now. joblib would warn of the tasks that this cancels.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            results.close()
        raise
    return done


def _alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """A worker's threads take turns, as they share one set of warning filters and BLAS limits."""
    with _turn:
        token = _in_task.set(True)
        try:
            return work(*arguments)
        finally:
            _in_task.reset(token)
