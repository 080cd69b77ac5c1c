"""Timing one contender in a process of its own, so that its memory is its own too."""

import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import psutil

from catlib._checks import InputError

_WATCH_SECONDS = 0.005  # between two readings of memory
_MOST_RUNS, _ENOUGH_SECONDS = 5, 1


def relative(answer: Any, ours: Any) -> float:
    """The largest relative difference between two lists of figures."""
    return float(np.abs(np.divide(answer, ours) - 1).max())


@dataclass(frozen=True)
class Contest:
    """An input of any size, and contenders that each turn it into an answer; catlib is first."""

    make: Callable[[int, int], tuple]
    contenders: Mapping[str, Callable]
    tiny: int  # a size to warm up on
    difference: Callable[[Any, Any], float] = relative


class _Measurement(NamedTuple):
    """How a contender fared at one size. Only one that finished has figures and an answer."""

    outcome: str
    seconds: float | None = None
    megabytes: float | None = None
    answer: Any = None


def race(
    contest: Contest, sizes: Sequence[int], seconds: float, gigabytes: float, seed: int = 0
) -> Iterator[dict[str, Any]]:
    """A row for each size and contender. One that is stopped does not try the larger sizes."""
    tiny = contest.make(contest.tiny, seed)
    stopped = set()
    for size in sizes:
        given = contest.make(size, seed)
        our_answer = None
        for position, (name, function) in enumerate(contest.contenders.items()):
            measured = _Measurement("not tried")
            if name not in stopped:
                measured = _measure(function, tiny, given, seconds, gigabytes)
            row = {"Size": size, "Contender": name, "Outcome": measured.outcome}
            if measured.seconds is not None:
                row |= {"Seconds": measured.seconds, "MB": measured.megabytes}

            is_catlib = position == 0
            if measured.answer is None:
                stopped.add(name)
            elif is_catlib:
                our_answer = measured.answer
            elif our_answer is not None:
                row["Differs by"] = contest.difference(measured.answer, our_answer)
            yield row


def _measure(
    function: Callable, tiny: tuple, given: tuple, seconds: float, gigabytes: float
) -> _Measurement:
    # A fork server imports the contests once, not for every race. Windows has none.
    context: Any = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
    context.set_forkserver_preload(["catlib.benchmarks.contests"])
    ours, theirs = context.Pipe()
    child = context.Process(target=_run, args=(function, theirs), daemon=True)
    child.start()
    theirs.close()
    try:
        ours.send((tiny, given))
        base = ours.recv()
        if isinstance(base, _Measurement):  # it failed in the warm-up
            return base
        started, peak, process = perf_counter(), base, psutil.Process(child.pid)
        while not ours.poll(_WATCH_SECONDS):
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            if peak - base > gigabytes * 1e9:
                return _Measurement(f"stopped at {gigabytes:g} GB")
            if perf_counter() - started > seconds:
                return _Measurement(f"stopped at {seconds:g} s")
        return ours.recv()._replace(megabytes=(peak - base) / 1e6)
    except (EOFError, OSError):
        return _Measurement("crashed")
    finally:
        child.kill()
        child.join()


def _run(function: Callable, pipe: Any) -> None:
    """Send the memory in use after a warm-up, and then the best time; or else a failure."""
    warnings.simplefilter("ignore")  # the answer is checked instead
    try:
        tiny, given = pipe.recv()
        function(*tiny)  # imports and compilation are not timed
        pipe.send(psutil.Process().memory_info().rss)
        times: list[float] = []
        while len(times) < _MOST_RUNS and sum(times) < _ENOUGH_SECONDS:
            started = perf_counter()
            answer = function(*given)
            times.append(perf_counter() - started)
        pipe.send(_Measurement("finished", min(times), answer=answer))
    except ImportError:
        pipe.send(_Measurement("not installed"))
    except InputError:
        pipe.send(_Measurement("refused at this size"))
    except Exception as error:  # a peer's failure is a result
        pipe.send(_Measurement(f"failed: {type(error).__name__}"))
