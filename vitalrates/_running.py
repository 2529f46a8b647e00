"""Long work: its seed, its processes and its progress bar."""

import math
import pickle
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import numpy as np

from vitalrates._interrupts import ctrl_c_held, ctrl_c_kept_from_children, ended_by_ctrl_c
from vitalrates.errors import SettingError, printable, whole_number

_MOST_JOBS = 10_000
#: Simulated surveys in a validation, each of whose tables is kept.
_MOST_SURVEYS = 100_000
#: Replicates of a bootstrap, over all its groups and pairs.
_MOST_REPLICATES_IN_ALL = 200_000_000
#: Where results come back only in lists, a list has so many tasks for each worker.
_TASKS_PER_WORKER = 8
# Just under the most that has this effect.
_BYTES_REUSED = 32_000_000

_Task = tuple[Any, ...]
_turn, _in_task = threading.Lock(), ContextVar("in_task", default=False)


def chosen_seed(seed: int | None) -> int:
    """`seed`, or a fresh one."""
    if seed is None:
        return int(np.random.default_rng().integers(1_000_000_000))
    return whole_number("seed", seed, 0, math.inf)


def checked_jobs(n_jobs: int) -> int:
    """`n_jobs`, if it is a number of processes or -1 for all cores."""
    if whole_number("n_jobs", n_jobs, -1, _MOST_JOBS) == 0:
        raise SettingError("n_jobs=0 must be 1 or more, or -1 for all cores.")
    return int(n_jobs)


def checked_replicates(replicates: int) -> int:
    """`replicates`, if a validation can simulate so many surveys."""
    return whole_number("replicates", replicates, 1, _MOST_SURVEYS)


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def keep_freed_memory() -> None:
    """Let an iteration reuse the memory of the last one's arrays.

    On Linux, free memory goes back to the system once it is twice the largest block freed so far,
    and getting it again can take a third of a fit's time. This frees one large, untouched block.
    """
    np.empty(_BYTES_REUSED, dtype=np.uint8)


def one_thread() -> Any:
    """Hold BLAS to one thread: faster for small matrices, and the same sums on any machine size."""
    return _thread_pools().limit(limits=1, user_api="blas")


def progress_bar(total: int, what: str, unit: str, progress: bool | None) -> Any:
    """A bar on stderr. Unless `progress` decides, it shows if the work is slow and watched."""
    from tqdm import tqdm

    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    return tqdm(
        total=total,
        desc=printable(what),
        unit=f" {unit}",
        disable=not (watched if progress is None else progress),
        delay=0 if progress else 0.5,
        leave=bool(progress),
    )


def run_all(
    tasks: Sequence[_Task],
    sizes: Sequence[int],
    n_jobs: int,
    progress: bool | None,
    what: str,
) -> list[Any]:
    """Call each task's first item with its others, and show `sizes` replicates done for each."""
    if sum(sizes) > _MOST_REPLICATES_IN_ALL:
        raise SettingError(
            f"The groups and pairs would take {sum(sizes):,} replicates in all; the limit is "
            f"{_MOST_REPLICATES_IN_ALL:,}. Ask for fewer replicates, or fit fewer groups."
        )
    done = []
    with (
        ended_by_ctrl_c(),
        _results_of(tasks, n_jobs) as results,
        progress_bar(sum(sizes), what, "replicates", progress) as bar,
    ):
        for result, size in zip(results, sizes, strict=True):
            done.append(result)
            bar.update(size)
    return done


@contextmanager
def _results_of(tasks: Sequence[_Task], n_jobs: int) -> Iterator[Iterator[Any]]:
    """The tasks' results in their order. Whatever ends the block early stops the workers."""
    if n_jobs == 1 or _in_task.get() or not _has_worker_processes():
        yield (task[0](*task[1:]) for task in tasks)
        return
    workers = ExitStack()
    try:
        with ctrl_c_held():
            results = _started(tasks, n_jobs, workers)
        yield results
    except pickle.PicklingError as error:
        raise SettingError(
            "The work cannot be sent to other processes: it holds something that does not pickle, "
            "or the disk for temporary files is full. Use n_jobs=1 (--jobs 1)."
        ) from error
    except BrokenExecutor as error:
        raise SettingError(
            "A worker process was lost, most likely for lack of memory. Lower n_jobs (--jobs)."
        ) from error
    finally:
        # joblib would warn of the tasks that this cancels.
        with ctrl_c_held(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            workers.close()


def _has_worker_processes() -> bool:
    """Whether joblib's back end has any. Threads would take turns, and could not be stopped."""
    from joblib.parallel import SequentialBackend, ThreadingBackend, get_active_backend

    return not isinstance(get_active_backend()[0], SequentialBackend | ThreadingBackend)


def _started(tasks: Sequence[_Task], n_jobs: int, workers: ExitStack) -> Iterator[Any]:
    """Hand the tasks to joblib's back end, and enter in `workers` what stops them."""
    from joblib import Parallel, cpu_count, delayed, effective_n_jobs
    from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

    backend = get_active_backend()[0]
    if isinstance(backend, LokyBackend | MultiprocessingBackend):
        # More processes than cores would change nothing but the memory that is needed.
        n_jobs = min(n_jobs, max(cpu_count(), 2))
        _start_resource_trackers()
    results: Generator[Any, None, None]
    with ctrl_c_kept_from_children():
        if backend.supports_return_generator:
            parallel = Parallel(n_jobs=n_jobs, return_as="generator")
            results = parallel(delayed(_alone)(*task) for task in tasks)
        else:
            parallel = workers.enter_context(Parallel(n_jobs=n_jobs))
            results = _list_by_list(parallel, tasks, _TASKS_PER_WORKER * effective_n_jobs(n_jobs))
    workers.callback(results.close)
    return results


def _start_resource_trackers() -> None:
    """Start them before the workers, as starting one lets Ctrl-C through to later processes."""
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as lokys_tracker

    if sys.platform != "win32":
        resource_tracker.ensure_running()
        lokys_tracker.ensure_running()


def _list_by_list(parallel: Any, tasks: Sequence[_Task], size: int) -> Generator[Any, None, None]:
    """For back ends such as multiprocessing, whose own pickling refuses a lambda."""
    from joblib import delayed

    for start in range(0, len(tasks), size):
        packed = [_packed(*task) for task in tasks[start : start + size]]
        yield from parallel(delayed(_alone)(_run_packed, each) for each in packed)


def _packed(work: Callable[..., Any], *arguments: Any) -> bytes:
    from joblib import wrap_non_picklable_objects

    try:
        return pickle.dumps(wrap_non_picklable_objects(partial(work, *arguments)))
    except TypeError as error:
        raise pickle.PicklingError from error


def _run_packed(packed: bytes) -> Any:
    return pickle.loads(packed)()


def _alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """A worker's threads take turns, as they share one set of warning filters and BLAS limits."""
    with _turn:
        token = _in_task.set(True)
        try:
            return work(*arguments)
        finally:
            _in_task.reset(token)
