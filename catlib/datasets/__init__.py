"""The bundled real data, and seeded simulators. data/README.md credits the sources."""

from catlib.datasets.bundled import (
    atlantic_tracks,
    danish_fire_losses,
    us_counties,
    us_hurricane_losses,
    us_zips,
)
from catlib.datasets.census import census_terms
from catlib.datasets.damage import damage_table, simulate_portfolio
from catlib.datasets.depths import DepthMaps, depth_damage, published_premiums, simulate_book
from catlib.datasets.floods import FloodCatalog, simulate_floods, us_positions
from catlib.datasets.generator import generate_tracks, resample_seasons
from catlib.datasets.jamaica import jamaica_exposure, jamaica_losses, jamaica_record, melissa_track
from catlib.datasets.losses import LossModel
from catlib.datasets.motor import simulate_claims
from catlib.datasets.portfolios import simulate_locations, simulate_runs, simulate_shares
from catlib.datasets.storms import CATEGORY_LOSSES, simulate_category_losses, simulate_tracks

__all__ = [
    "CATEGORY_LOSSES",
    "DepthMaps",
    "FloodCatalog",
    "LossModel",
    "atlantic_tracks",
    "census_terms",
    "damage_table",
    "danish_fire_losses",
    "depth_damage",
    "generate_tracks",
    "jamaica_exposure",
    "jamaica_losses",
    "jamaica_record",
    "melissa_track",
    "published_premiums",
    "resample_seasons",
    "simulate_book",
    "simulate_category_losses",
    "simulate_claims",
    "simulate_floods",
    "simulate_locations",
    "simulate_portfolio",
    "simulate_runs",
    "simulate_shares",
    "simulate_tracks",
    "us_counties",
    "us_hurricane_losses",
    "us_positions",
    "us_zips",
]
