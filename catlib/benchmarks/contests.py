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


def _events(n_years: int, seed: int) -> tuple:
    rng = np.random.default_rng(seed)
    years = np.repeat(np.arange(1, n_years + 1), rng.poisson(68.5, n_years))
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
    chances, values = datasets.simulate_portfolio(n, seed)
    return chances, values, convolution.common_step(chances, values, sd_error=0.01)


def _figures(total: convolution.LossDistribution) -> list:
    return [total.mean, total.std, total.tvar(0.01)]


def _sum(chances: Any, values: Any, step: float) -> list:
    return _figures(convolution.aggregate_table(chances, values))


def _sum_scipy(chances: Any, values: Any, step: float) -> list:
    return _figures(convolution.fft_tree(chances, values, step))


def _sum_aggregate(chances: Any, values: Any, step: float) -> list:
    from aggregate import Portfolio

    ratios, once = np.linspace(0, 1, chances.shape[1]), {"exp_en": 1, "freq_name": "fixed"}
    risks = [
        once | {"name": f"r{i}", "sev_name": "dhistogram", "sev_xs": ratios * value, "sev_ps": p}
        for i, (p, value) in enumerate(zip(chances, values, strict=True))
    ]
    book = Portfolio("book", risks)
    # The grid already reaches past the total, so it needs no padding; and nothing is allocated.
    book.update(_grid_power(chances, values, step / 2), step / 2, padding=0, add_exa=False)
    return _figures_on_grid(book.density_df["p_total"].to_numpy(), step / 2)


def _sum_aggregate_transforms(chances: Any, values: Any, step: float) -> list:
    """Most of a Portfolio's time goes on each line's statistics, which its transforms skip."""
    from aggregate import ft, ift

    size, product = 2 ** _grid_power(chances, values, step / 2), 1
    ratios = np.linspace(0, 1, chances.shape[1])
    for own, value in zip(chances, values, strict=True):
        buckets = np.round(ratios * value / (step / 2)).astype(int)
        product = product * ft(np.bincount(buckets, own, size), 0, None)
    return _figures_on_grid(np.real(ift(product, 0, None)), step / 2)


def _grid_power(chances: Any, values: Any, step: float) -> int:
    """The power of 2 of a grid that reaches ten SDs past the mean of the total."""
    ratios = np.linspace(0, 1, chances.shape[1])
    reach = chances @ ratios @ values + 10 * np.sqrt(chances @ ratios**2 @ values**2)
    return int(np.ceil(np.log2(reach / step)))


def _figures_on_grid(chances: Any, step: float) -> list:
    real = np.flatnonzero(chances > _FFT_NOISE)
    return _figures(convolution.LossDistribution(real * step, chances[real] / chances[real].sum()))


def _roll(n: int, seed: int) -> tuple:
    return make_swiss_roll(n, random_state=seed)[0], 2000 / n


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
    return SpectralEmbedding(_COORDINATES, affinity="precomputed", random_state=0).fit_transform(
        weights
    )


def _map_sklearn(points: Any, width: float) -> Any:
    return _spectral(_graph(points, width))


def _angle(answer: Any, ours: Any) -> float:
    """How far our first coordinate lies outside the other's span; their orders may differ."""
    return float(np.sin(linalg.subspace_angles(ours[:, :1], answer).max()))


def _footprints(n: int, seed: int) -> tuple:
    events = datasets.simulate_floods(n // 15 + 5, seed, cache=False).by("county").losses
    return (events[np.argsort(-events.sum(axis=1))[:n]],)


def _kernel_map(rows: Any) -> Any:
    return flood.diffusion_map(flood.gaussian_kernel(rows), _COORDINATES, 1).coordinates


def _kernel_sklearn(rows: Any) -> Any:
    kernel = flood.gaussian_kernel(rows)
    return _spectral(
        sparse.csr_array(kernel.extra)[kernel.rows][:, kernel.rows].toarray() + kernel.constant
    )


def _storms(n_years: int, seed: int) -> tuple:
    grid, real, parts = parametric.Grid.around(-77, 18, 10, 1), datasets.atlantic_tracks(), []
    for start in range(0, n_years, 10_000):
        tracks = datasets.simulate_tracks(real, min(10_000, n_years - start), seed=seed + start)
        matrix = parametric.track_matrix(tracks, grid)
        loss, hit = (
            datasets.simulate_category_losses(tracks, seed + start),
            parametric.reaches(matrix),
        )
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
    return territory.optimal_bands(relativities, exposure, 10, "l2").objective


def _bands_ckwrap(relativities: Any, exposure: Any) -> float:
    import ckwrap

    found = ckwrap.ckmeans(relativities, 10, weights=exposure)
    return exposure @ (relativities - found.centers[found.labels]) ** 2


def _bands_pulp(relativities: Any, exposure: Any) -> float:
    return territory.BandModel(relativities, exposure, 10, norm="l2").solve().objective


def _bands_l1(relativities: Any, exposure: Any) -> float:
    return territory.optimal_bands(
        relativities, exposure, 10, min_exposure=exposure.sum() / 50
    ).objective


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
    "Loss curves": Contest(_events, {"catlib": _curves, "pandas-ylt": _curves_ylt}, 100),
    "Convolution": Contest(
        _portfolio,
        {
            "catlib": _sum,
            "SciPy tree": _sum_scipy,
            "aggregate": _sum_aggregate,
            "aggregate's transforms": _sum_aggregate_transforms,
        },
        10,
    ),
    "Diffusion map, points": Contest(
        _roll,
        {"catlib": _map, "pydiffmap": _map_pydiffmap, "SpectralEmbedding": _map_sklearn},
        1200,
        _angle,
    ),
    "Diffusion map, floods": Contest(
        _footprints, {"catlib": _kernel_map, "SpectralEmbedding": _kernel_sklearn}, 300, _angle
    ),
    "Payout fit": Contest(
        _storms, {"catlib": _fit, "L-BFGS-B": _fit_local, "QuantileRegressor": _fit_sklearn}, 5
    ),
    "Banding": Contest(
        _zones, {"catlib": _bands, "ckwrap": _bands_ckwrap, "PuLP": _bands_pulp}, 15
    ),
    "Constrained l1 bands": Contest(_zones, {"catlib": _bands_l1}, 100),
    "Matched compression": Contest(_floods, {"catlib": _matched}, 100),
    "Published compression": Contest(_floods, {"catlib": _published}, 100),
    "Flood pricing": Contest(_book, {"catlib": _price}, 2),
}
