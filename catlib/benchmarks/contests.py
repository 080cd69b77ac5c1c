"""The inputs, and how catlib and each peer is called. A peer is imported only when it runs."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, optimize, sparse
from sklearn.datasets import make_swiss_roll
from sklearn.linear_model import QuantileRegressor
from sklearn.manifold import SpectralEmbedding
from sklearn.neighbors import kneighbors_graph

from catlib import convolution, datasets, flood, losses, parametric, pricing, territory
from catlib.benchmarks.race import Contest

_PERIODS = np.array([2, 10, 50, 100])
_FFT_NOISE = 1e-14
_NEIGHBOURS, _COORDINATES = 30, 10
_EVENTS_A_YEAR = 68.5  # as in `simulate_floods`: the paper's 685,000 floods in 10,000 years
# `aggregate` gets a grid this many times as fine as the SciPy tree's. The tree's step suits sharing
# each mass between two points, but `aggregate` rounds to the nearest. The factor is a judgement.
_AGGREGATE_FINENESS = 4
_ROLL_AREA = 2000  # roughly: unrolled, scikit-learn's sheet is 89 by 21
# The contest keeps the largest floods, 15 of a year's 68.5. The spare years leave enough to choose
# from at a small size. Both are judgements.
_KEPT_FLOODS_A_YEAR, _SPARE_YEARS = 15, 5
_BANDS = 10  # as in the California study
_LEAST_BAND_SHARE = 0.02  # of the exposure; a judgement, at a fifth of an even share


def _events(n_years: int, seed: int) -> tuple:
    rng = np.random.default_rng(seed)
    years = np.repeat(np.arange(1, n_years + 1), rng.poisson(_EVENTS_A_YEAR, n_years))
    return years, rng.lognormal(15, 2.5, len(years)), n_years


def _curves(years: Any, loss: Any, n_years: int) -> list:
    catalog = losses.LossCatalog(loss[:, None], years, n_years)
    annual = [catalog.annual_total(largest) for largest in (False, True)]
    return [catalog.aal().item(), *(losses.var(x, 1 / t) for x in annual for t in _PERIODS)]


def _curves_ylt(years: Any, loss: Any, n_years: int) -> list:
    import pandas_ylt  # noqa: F401 (it registers the accessors)

    index = pd.MultiIndex.from_arrays([years, np.arange(len(years))], names=["Year", "EventID"])
    table = pd.Series(loss, index, name="Loss")
    table.attrs["n_yrs"] = n_years
    curves = [table.yel.to_ylt(largest).yl.to_ep_curve()["Loss"] for largest in (False, True)]
    return [table.yel.aal, *(c.iloc[n_years // t - 1] for c in curves for t in _PERIODS)]


def _portfolio(n: int, seed: int) -> tuple:
    probabilities, values = datasets.simulate_portfolio(n, seed, "lognormal values")
    return probabilities, values, convolution.common_step(probabilities, values, sd_error=0.01)


def _figures(total: convolution.LossDistribution) -> list:
    return [total.mean, total.std, total.tvar(0.01)]


def _sum(probabilities: Any, values: Any, step: float) -> list:
    return _figures(convolution.aggregate_table(probabilities, values))


def _sum_scipy(probabilities: Any, values: Any, step: float) -> list:
    return _figures(convolution.fft_tree(probabilities, values, step))


def _sum_aggregate(probabilities: Any, values: Any, step: float) -> list:
    from aggregate import Portfolio

    ratios, once = np.linspace(0, 1, probabilities.shape[1]), {"exp_en": 1, "freq_name": "fixed"}
    risks = [
        once | {"name": f"r{i}", "sev_name": "dhistogram", "sev_xs": ratios * value, "sev_ps": p}
        for i, (p, value) in enumerate(zip(probabilities, values, strict=True))
    ]
    book = Portfolio("book", risks)
    fine_step = step / _AGGREGATE_FINENESS
    # The grid already reaches past the total, so it needs no padding; and nothing is allocated.
    book.update(_grid_power(probabilities, values, fine_step), fine_step, padding=0, add_exa=False)
    return _figures_on_grid(book.density_df["p_total"].to_numpy(), fine_step)


def _sum_aggregate_transforms(probabilities: Any, values: Any, step: float) -> list:
    """Most of a Portfolio's time goes on each line's statistics, which its transforms skip."""
    from aggregate import ft, ift

    fine_step = step / _AGGREGATE_FINENESS
    size, product = 2 ** _grid_power(probabilities, values, fine_step), 1
    ratios = np.linspace(0, 1, probabilities.shape[1])
    for own, value in zip(probabilities, values, strict=True):
        buckets = np.round(ratios * value / fine_step).astype(int)
        product = product * ft(np.bincount(buckets, own, size), 0, None)
    return _figures_on_grid(np.real(ift(product, 0, None)), fine_step)


def _grid_power(probabilities: Any, values: Any, step: float) -> int:
    """The power of 2 of a grid that reaches ten SDs past the mean of the total."""
    ratios = np.linspace(0, 1, probabilities.shape[1])
    reach = probabilities @ ratios @ values + 10 * np.sqrt(probabilities @ ratios**2 @ values**2)
    return int(np.ceil(np.log2(reach / step)))


def _figures_on_grid(probabilities: Any, step: float) -> list:
    real = np.flatnonzero(probabilities > _FFT_NOISE)
    return _figures(
        convolution.LossDistribution(real * step, probabilities[real] / probabilities[real].sum())
    )


def _roll(n: int, seed: int) -> tuple:
    points, _ = make_swiss_roll(n, random_state=seed)
    # The kernel's width is a squared distance, so it follows the area that each point has.
    return points, _ROLL_AREA / n


def _graph(points: Any, width: float) -> sparse.csr_array:
    graph = kneighbors_graph(points, _NEIGHBOURS, mode="distance", include_self=True)
    graph.data = np.exp(-(graph.data**2) / (4 * width))
    return graph.maximum(graph.T)


def _map(points: Any, width: float) -> Any:
    return flood.diffusion_map(_graph(points, width), _COORDINATES, 1).coordinates


def _map_pydiffmap(points: Any, width: float) -> Any:
    from pydiffmap.diffusion_map import DiffusionMap

    options = {"alpha": 0, "k": _NEIGHBOURS, "epsilon": width, "n_evecs": _COORDINATES}
    return DiffusionMap.from_sklearn(**options).fit(points).evecs


def _spectral(weights: Any) -> Any:
    embedding = SpectralEmbedding(_COORDINATES, affinity="precomputed", random_state=0)
    return embedding.fit_transform(weights)


def _map_sklearn(points: Any, width: float) -> Any:
    return _spectral(_graph(points, width))


def _angle(answer: Any, ours: Any) -> float:
    """How far our first coordinate lies outside the other's span; their orders may differ."""
    return float(np.sin(linalg.subspace_angles(ours[:, :1], answer).max()))


def _footprints(n: int, seed: int) -> tuple:
    n_years = n // _KEPT_FLOODS_A_YEAR + _SPARE_YEARS
    events = datasets.simulate_floods(n_years, seed, cache=False).by("county").losses
    return (events[np.argsort(-events.sum(axis=1))[:n]],)


def _kernel_map(rows: Any) -> Any:
    return flood.diffusion_map(flood.gaussian_kernel(rows), _COORDINATES, 1).coordinates


def _kernel_sklearn(rows: Any) -> Any:
    kernel = flood.gaussian_kernel(rows)
    extra = sparse.csr_array(kernel.extra)[kernel.rows][:, kernel.rows]
    return _spectral(extra.toarray() + kernel.constant)


def _storms(n_years: int, seed: int) -> tuple:
    grid, real, parts = parametric.Grid.around(-77, 18, 10, 1), datasets.atlantic_tracks(), []
    for start in range(0, n_years, 10_000):
        tracks = datasets.simulate_tracks(real, min(10_000, n_years - start), seed=seed + start)
        matrix = parametric.track_matrix(tracks, grid)
        loss = datasets.simulate_category_losses(tracks, seed + start)
        hit = parametric.reaches(matrix)
        parts.append((matrix[hit], np.asarray(loss)[hit] / 1e6))
    return sparse.vstack([m for m, _ in parts], "csr", float), np.concatenate([x for _, x in parts])


def _fit(matrix: Any, loss: Any) -> float:
    return parametric.fit_payouts(matrix, loss, monotone=False).objective


def _fit_local(matrix: Any, loss: Any) -> float:
    def error(payouts: Any) -> tuple:
        gap = matrix @ payouts - loss
        return np.abs(gap).sum(), np.sign(gap) @ matrix

    return optimize.minimize(error, np.zeros(matrix.shape[1]), jac=True, method="L-BFGS-B").fun


def _fit_sklearn(matrix: Any, loss: Any) -> float:
    model = QuantileRegressor(alpha=0, fit_intercept=False, solver="highs-ipm").fit(matrix, loss)
    return np.abs(model.predict(matrix) - loss).sum()


def _zones(n: int, seed: int) -> tuple:
    rng = np.random.default_rng(seed)
    return rng.lognormal(0, 0.3, n), rng.lognormal(8, 1, n)


def _bands(relativities: Any, exposure: Any) -> float:
    return territory.optimal_bands(relativities, exposure, _BANDS, "l2").objective


def _bands_ckwrap(relativities: Any, exposure: Any) -> float:
    import ckwrap

    found = ckwrap.ckmeans(relativities, _BANDS, weights=exposure)
    return exposure @ (relativities - found.centers[found.labels]) ** 2


def _bands_pulp(relativities: Any, exposure: Any) -> float:
    return territory.BandModel(relativities, exposure, _BANDS, norm="l2").solve().objective


def _bands_l1(relativities: Any, exposure: Any) -> float:
    least = _LEAST_BAND_SHARE * exposure.sum()
    return territory.optimal_bands(relativities, exposure, _BANDS, min_exposure=least).objective


def _floods(n_years: int, seed: int) -> tuple:
    floods = datasets.simulate_floods(n_years, seed, cache=False)
    return floods.by("county"), floods.by("zip")


def _matched(counties: Any, zips: Any, method: str = "matched") -> float:
    options: dict = {"finer": flood.Yardstick(zips), "finer_errors": (0.1, 0.15), "method": method}
    return flood.compress(counties, **options).work_removed


def _published(counties: Any, zips: Any) -> float:
    return _matched(counties, zips, "published")


def _book(n: int, seed: int) -> tuple:
    return datasets.simulate_book(n, seed=seed), datasets.DepthMaps(seed=seed)


def _price(risks: Any, maps: Any) -> float:
    return pricing.accumulate(risks, maps, datasets.depth_damage()).annual.sum()


CONTESTS = {
    "Loss curves": Contest(_events, {"catlib": _curves, "pandas-ylt": _curves_ylt}, tiny=100),
    "Convolution": Contest(
        _portfolio,
        {
            "catlib": _sum,
            "SciPy tree": _sum_scipy,
            "aggregate": _sum_aggregate,
            "aggregate's transforms": _sum_aggregate_transforms,
        },
        tiny=10,
    ),
    "Diffusion map, points": Contest(
        _roll,
        {"catlib": _map, "pydiffmap": _map_pydiffmap, "SpectralEmbedding": _map_sklearn},
        tiny=1200,
        difference=_angle,
    ),
    "Diffusion map, floods": Contest(
        _footprints,
        {"catlib": _kernel_map, "SpectralEmbedding": _kernel_sklearn},
        tiny=300,
        difference=_angle,
    ),
    "Payout fit": Contest(
        _storms, {"catlib": _fit, "L-BFGS-B": _fit_local, "QuantileRegressor": _fit_sklearn}, tiny=5
    ),
    "Banding": Contest(
        _zones, {"catlib": _bands, "ckwrap": _bands_ckwrap, "PuLP": _bands_pulp}, tiny=15
    ),
    "Constrained l1 bands": Contest(_zones, {"catlib": _bands_l1}, tiny=100),
    "Matched compression": Contest(_floods, {"catlib": _matched}, tiny=100),
    "Published compression": Contest(_floods, {"catlib": _published}, tiny=100),
    "Flood pricing": Contest(_book, {"catlib": _price}, tiny=2),
}
