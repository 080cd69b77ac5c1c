"""The bundled studies' parameters, checked before their work starts.

The library checks values again where they are used, but that may be minutes into a run. Limits
that the two share are in `catlib._limits`; a footprint's range and the like are the studies' own.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from catlib import _limits
from catlib._checks import InputError, nearest
from catlib.reports.memory import check_memory


@dataclass(frozen=True)
class Range:
    """The numbers from ``low`` to ``high``; without ``low`` itself if ``above``."""

    low: float = 0
    high: float = math.inf
    above: bool = False

    def __contains__(self, value: float) -> bool:
        return (value > self.low if self.above else value >= self.low) and value <= self.high

    def __str__(self) -> str:
        start = f"above {self.low:,}" if self.above else f"at least {self.low:,}"
        return start if self.high == math.inf else f"{start} and at most {self.high:,}"


POSITIVE, NOT_NEGATIVE = Range(above=True), Range()
SHARE, PROBABILITY = Range(0, 1), Range(0, 1, above=True)
SHORT_SEED = Range(0, 2**32 - 1)  # the most that scikit-learn and pandas take
FOOTPRINT, PATCHINESS = Range(0.1, 6), Range(0, _limits.MAX_PATCHINESS)

ALLOWED: dict[str, dict[str, Range | tuple[str, ...]]] = {
    "00_loss_curves": {
        "event_rate": POSITIVE,
        "median_loss": POSITIVE,
        "log_sd": Range(0, 10, above=True),
        "bad_year": Range(1),
        "n_years": Range(1, _limits.MAX_YEARS),
        "return_periods": Range(1),
        "n_samples": NOT_NEGATIVE,
    },
    "01_flood_regions": {
        "n_years": Range(1, _limits.MAX_FLOOD_YEARS),
        "footprint": FOOTPRINT,
        "patchiness": PATCHINESS,
        "n_regions": Range(1),
        "n_components": Range(1),
        "diffusion_time": NOT_NEGATIVE,
        "seed": SHORT_SEED,
    },
    "02_catalog_compression": {
        "n_years": Range(1, _limits.MAX_YEARS),
        "method": _limits.COMPRESSION_METHODS,
        "footprint": FOOTPRINT,
        "patchiness": PATCHINESS,
        "return_periods": Range(1),
        "deductible": NOT_NEGATIVE,
        "limit": POSITIVE,
        "max_tvar_error": NOT_NEGATIVE,
        "max_aal_error": NOT_NEGATIVE,
        "work_removed": Range(0, 0.999_999, above=True),
    },
    "03_split_atom": {
        "n_risks": Range(1, _limits.MAX_RISKS),
        "brute_force_risks": Range(1),
        "max_points": Range(8, _limits.MAX_POINTS),
        "deductible": NOT_NEGATIVE,
        "limit": NOT_NEGATIVE,
        "dependence": SHARE,
        "correlation": SHARE,
        "damage_ratio": SHARE,
        "damage_sd": SHARE,
        "p": PROBABILITY,
        "unsupported": ("drop",),
    },
    "04_jamaica_parametric": {
        "n_years": Range(1),
        "longitude": Range(-360, 360),
        "latitude": Range(-90, 90),
        "half_widths": Range(0, 90, above=True),
        "cell": POSITIVE,
        "gdp": POSITIVE,
        "limit": POSITIVE,
        "expected_loss": PROBABILITY,
        "attachment_rate": POSITIVE,
        "trigger": _limits.TRIGGERS,
        "band": Range(1, _limits.MAX_LEVEL_WIDTH),
        "size_spread": Range(0, 1),
        "wind_error": Range(0, 50),
        "pressure_error": Range(0, 50),
        "position_error": Range(0, 100),
        "radius_error": Range(0, 1),
        "cover_years": Range(1, _limits.MAX_TRACK_YEARS),
        "cover_half_width": Range(0, 90, above=True),
        "cover_cell": POSITIVE,
        "shortfall_weight": POSITIVE,
    },
    "05_umbrella_pricing": {
        "loading": NOT_NEGATIVE,
        "correlation": Range(-1, 1),
        "flood_frequency": Range(0, _limits.MAX_FLOOD_FREQUENCY, above=True),
        "p": PROBABILITY,
        "n_years": Range(2, _limits.MAX_YEARS),
        "n_risks": Range(2, _limits.MAX_RISKS),
        "seed": SHORT_SEED,
    },
    "06_california_banding": {
        "n_bands": Range(1, _limits.MAX_BANDS),
        "model": ("spatial", "adaptive", "paper", "complement"),
        "norm": _limits.NORMS,
        "min_land_area": NOT_NEGATIVE,
        "min_exposure": NOT_NEGATIVE,
        "min_claims": NOT_NEGATIVE,
        "max_factor_weight": NOT_NEGATIVE,
    },
    "07_benchmarks": {},
}
_EVERY_STUDY: dict[str, Range | tuple[str, ...]] = {
    "seed": NOT_NEGATIVE,
    "decimal": _limits.DECIMAL_MARKS,
    "totals": _limits.TOTALS,
}


def check_parameters(study: str, values: Mapping[str, Any]) -> None:
    """Refuse values that a bundled study cannot run with. Other notebooks are left alone."""
    if study not in ALLOWED:
        return
    for name, allowed in (_EVERY_STUDY | ALLOWED[study]).items():
        given = values.get(name)
        for value in given if isinstance(given, list) else [given]:
            if isinstance(allowed, Range):
                if isinstance(value, Real) and float(value) not in allowed:
                    raise InputError(f"{name} must be {allowed}, not {value:,}.")
            elif isinstance(value, str) and value not in allowed:
                raise InputError(f"{name} cannot be {value!r}. {nearest(value, allowed)}")
    if study == "04_jamaica_parametric" and values.keys() >= ALLOWED[study].keys():
        _check_jamaica(values)
    check_memory(study, values)


def _check_jamaica(values: Mapping[str, Any]) -> None:
    for half_width in values["half_widths"]:
        _check_grid("cell", values["cell"], half_width, _limits.MAX_GRID_CELLS)
    cell, half_width = values["cover_cell"], values["cover_half_width"]
    most_cells = _limits.MAX_COVER_CELLS
    # A quick run joins the cells two by two, but only where an even number lie across the square.
    across = round(2 * half_width / cell)
    if values.get("quick") and across % 2 == 0:
        most_cells *= 4
    _check_grid("cover_cell", cell, half_width, most_cells)
    rate, expected_loss = values["attachment_rate"], values["expected_loss"]
    if rate is not None and rate < expected_loss:
        raise InputError(
            f"attachment_rate={rate} must be at least expected_loss={expected_loss}: a storm is "
            "paid the limit at most."
        )


def _check_grid(name: str, cell: float, half_width: float, most_cells: int) -> None:
    side = 2 * half_width
    across = side / cell
    most_across = math.isqrt(most_cells)
    if across > most_across + 0.5:
        raise InputError(
            f"{name}={cell:g} makes {across**2:,.0f} cells, and the most is {most_cells:,}. "
            f"Use {side / most_across:.10g} or more, and a size that divides {side:g}°."
        )
    if not math.isclose(across, max(round(across), 1), rel_tol=1e-6):
        fitting = side / max(round(across), 1)
        raise InputError(f"{name}={cell:g} must divide the side of {side:g}°; {fitting:.10g} does.")
