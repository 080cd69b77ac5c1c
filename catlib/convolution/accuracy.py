"""How far one distribution of loss lies from another, in the figures that are priced."""

from typing import NamedTuple

import numpy as np

from catlib.convolution._points import Points
from catlib.convolution.distribution import LossDistribution
from catlib.losses.measures import Tail, Vector, tail

MEDIAN, FAR_TAIL = 0.5, 0.001
_VAR_PROBABILITIES = np.geomspace(MEDIAN, FAR_TAIL, 400)
_LAYER_PROBABILITIES = np.geomspace(MEDIAN, FAR_TAIL, 29)  # each is four fifths of the last
_PROBABILITY_SLACK = 2e-3  # at the edge of a gap, VaR leaps for any error at all in the chance
_ROUNDING = 1e-9  # of a loss


class Errors(NamedTuple):
    """The largest relative errors from the median to the far tail."""

    var: float
    layer: float
    tvar: float

    def are_small(self) -> bool:
        """Whether they are within what the documentation promises."""
        return all(error <= most for error, most in zip(self, _PROMISED, strict=True))


_PROMISED = Errors(var=0.01, layer=0.01, tvar=0.001)


def errors_against(approximation: LossDistribution, truth: LossDistribution) -> dict[str, float]:
    """The largest relative errors of a distribution, from the median to the 0.1% tail.

    Parameters
    ----------
    approximation, truth
        The distribution to judge, and the right one, in the same unit of money.

    Returns
    -------
    dict
        ``var`` is over 400 chances, each allowed to be off by 0.2% of itself. ``layer`` is that of
        the mean of 28 layers, each from one true VaR to the one at four fifths of its chance.
        ``tvar`` is at the edges of those layers. Each is a share of the larger of the two figures.
    """
    return errors_of(
        Points(approximation.losses, approximation.probabilities),
        Points(truth.losses, truth.probabilities),
    )._asdict()


def errors_of(points: Points, truth: Points) -> Errors:
    """How far ``points`` lie from ``truth``."""
    var = _tail(points, _VAR_PROBABILITIES).var
    lowest_var = _tail(truth, _VAR_PROBABILITIES * (1 + _PROBABILITY_SLACK)).var
    highest_var = _tail(truth, _VAR_PROBABILITIES * (1 - _PROBABILITY_SLACK)).var

    tvar = _tail(points, _LAYER_PROBABILITIES).tvar
    edges, true_tvar = _tail(truth, _LAYER_PROBABILITIES)
    edges = edges[np.diff(edges, prepend=-np.inf) > _ROUNDING * edges]
    return Errors(
        var=_largest_error(var, var.clip(lowest_var, highest_var)),
        layer=_largest_error(_layer_means(points, edges), _layer_means(truth, edges)),
        tvar=_largest_error(tvar, true_tvar),
    )


def _tail(points: Points, probabilities: Vector) -> Tail:
    return tail(points.losses[::-1], points.probabilities[::-1], probabilities)


def _layer_means(points: Points, edges: Vector) -> Vector:
    """The mean loss to the layer between each edge and the next: the area under the tail."""
    reached = np.cumsum(points.probabilities[::-1])[::-1]
    area = np.cumsum(reached * np.diff(points.losses, prepend=0))
    return np.diff(np.interp(edges, np.r_[0, points.losses], np.r_[0, area]))


def _largest_error(values: Vector, truths: Vector) -> float:
    sizes = np.maximum(values, truths)
    errors = np.abs(values - truths) / np.where(sizes > 0, sizes, 1)
    return float(errors.max(initial=0))
