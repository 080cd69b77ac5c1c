"""The memory that a study's size needs, against the memory that is free."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from catlib._checks import InputError

GB = 1e9
_FOOTPRINT = 2.1  # of the flood studies
_MAPPED = 1 * GB  # libraries and thread stacks: a cap on addresses counts them, though unused
# Of the free memory, which may have shrunk by the next run. The margin is a judgement.
_ADVISED_SHARE = 0.9
_CONTAINER_CAPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Need:
    """A study's peak memory, ``base_gb`` GB and ``each * size**power`` bytes, as measured."""

    parameter: str
    base_gb: float
    each: float
    unused_with: tuple[str, ...] = ()  # parameters that, when set, make the size irrelevant
    usual: int = 10_000  # sizes up to this pass: an estimate should not stop an ordinary run
    power: int = 1

    def bytes_for(self, size: float) -> float:
        """The peak memory at ``size``."""
        return self.base_gb * GB + self.each * size**self.power

    def size_for(self, free: float) -> int:
        """A round size that fits into ``free`` bytes, or else the usual one."""
        largest = (max(free - self.base_gb * GB, 0) / self.each) ** (1 / self.power)
        if largest <= self.usual:
            return self.usual
        unit = 10 ** (math.floor(math.log10(largest)) - 1)
        return int(largest // unit * unit)


def needs(study: str, values: Mapping[str, Any]) -> list[Need]:
    """How each of a study's sizes uses memory. docs/limits.md has the same figures."""
    events_a_year = 0 if values.get("losses") else values.get("event_rate", 0)
    area = (values.get("footprint", _FOOTPRINT) / _FOOTPRINT) ** 2  # of a flood, against the usual
    flood_years = int(10_000 / max(area, 1))
    overrides = "losses", "quick"  # either takes the place of the years that are asked for
    by_study = {
        "00_loss_curves": [Need("n_years", 0.45, 150 + 165 * events_a_year)],
        "01_flood_regions": [Need("n_years", 1.4, 190e3 * area, overrides, usual=flood_years)],
        "02_catalog_compression": [Need("n_years", 1, 440e3 * area, overrides, usual=flood_years)],
        "03_split_atom": [
            Need("n_risks", 0.6, 7e3, unused_with=("locations", "quick"), usual=100_000),
            Need("max_points", 0.6, 16, usual=256, power=2),
        ],
        "04_jamaica_parametric": [
            Need("n_years", 1, 120e3, unused_with=("tracks",)),
            Need("cover_years", 1, 12e3, usual=100_000),
        ],
        "05_umbrella_pricing": [
            Need("n_years", 0.25, 34e3, overrides),
            Need("n_risks", 0.5, 400, unused_with=("quick",)),
        ],
    }
    return by_study.get(study, [])


def check_memory(study: str, values: Mapping[str, Any]) -> None:
    """Refuse a size that will not fit, and name one that will."""
    for need in needs(study, values):
        size = values.get(need.parameter)
        if not isinstance(size, int) or size <= need.usual:
            continue
        if any(values.get(name) for name in need.unused_with):
            continue
        free = free_memory()
        if need.bytes_for(size) > free:
            raise InputError(
                f"{need.parameter}={size:,} needs about {need.bytes_for(size) / GB:,.1f} GB of "
                f"memory, and {free / GB:,.1f} GB is free. Set {need.parameter} to "
                f"{need.size_for(_ADVISED_SHARE * free)} or less, or use a larger machine."
            )


def free_memory() -> float:
    """Bytes that this run may take, under the machine's, a container's and a shell's limits."""
    already_ours = psutil.Process().memory_info().rss
    limits = [psutil.virtual_memory().available + already_ours]
    for path in map(Path, _CONTAINER_CAPS):
        if path.exists() and (cap := path.read_text().strip()).isdigit():
            limits.append(int(cap))
    if sys.platform != "win32":
        import resource

        addresses, _ = resource.getrlimit(resource.RLIMIT_AS)
        if addresses != resource.RLIM_INFINITY:
            limits.append(max(addresses - _MAPPED, 0))
    return min(limits)
