"""A book of insured locations, in accounts whose policies pay for them together."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, InputWarning, note, one_of, probability
from catlib._labels import aligned
from catlib._tasks import run_tasks
from catlib.convolution import _factor, _grids, _pools, _result, _rows, terms
from catlib.convolution._points import Points, tidied
from catlib.convolution.aggregate import adder
from catlib.convolution.beta import MOST_POINTS, beta_rows
from catlib.convolution.distribution import LossDistribution
from catlib.losses.measures import tail

ACCOUNT = ["PortNumber", "AccNumber"]
_VIEWS = ("ground-up", "locations", "policies")
# A term that cuts through a slice of a beta is priced a little wrongly, so a small book gets more.
_LARGE_BOOK, _FEWEST_POINTS, _USUAL_POINTS = 100_000, 64, 256
_MOST_POINTS_IN_ALL = 30_000_000
_ACCOUNT_TOLERANCE = 0.01
_FEW_ACCOUNTS = 12  # these are each added as a book is, which keeps their atoms exactly
_MEASURES = ["mean", "sd", "tvar"]


class _Damage(NamedTuple):
    """A row for each location: chances, damage ratios, and losses after its own terms."""

    probabilities: NDArray
    ratios: NDArray
    losses: NDArray

    def blocks(self, rows: NDArray[np.intp] | slice) -> list[_rows.Block]:
        return _rows.blocks_of_losses(self.probabilities[rows], self.losses[rows])


class Book:
    """Locations with uncertain damage in one event, and the terms on which they are insured.

    Terms apply in the order of Open Exposure Data (OED): each coverage, the property damage, the
    site, the policy and its layer. `catlib.io.read_insured` makes a book from files. This is not
    `catlib.pricing.Book`, which holds many years of flood losses.

    Parameters
    ----------
    locations
        A row a location, with OED's names: ``BuildingTIV`` and the other values, terms such as
        ``LocDed6All`` and ``LocLimitType1Building``, and the account's ``PortNumber`` and
        ``AccNumber``. A term that is absent or 0 is none. The damage ratio is beta, with the
        ``mean_damage_ratio`` and its ``sd``.
    policies
        A row a policy or layer: its account, ``PolDed6All``, ``PolLimit6All`` and their types,
        ``LayerAttachment``, ``LayerLimit`` and ``LayerParticipation``. Without it, every account
        is paid in full.
    probabilities
        In place of the beta: a row a location, on equal steps from no damage to total loss.

    Attributes
    ----------
    accounts
        The ``PortNumber`` and ``AccNumber`` of each account, in order of first appearance.
    """

    def __init__(
        self,
        locations: pd.DataFrame,
        policies: pd.DataFrame | None = None,
        probabilities: ArrayLike | None = None,
    ) -> None:
        # Copies, since what is worked out here would go stale if the caller edited the originals.
        self._locations = locations.copy()
        self._policy_table = None if policies is None else policies.copy()
        self._probabilities = None
        if probabilities is not None:
            probabilities = aligned("probabilities", probabilities, locations.index)
            self._probabilities = np.array(probabilities, dtype=float)
        locations, policies = self._locations, self._policy_table
        terms.check(locations, "locations")
        self._values = terms.insured_value(locations)
        self._damage_by_points: dict[int, _Damage] = {}
        self._location_sums: dict[tuple[float, float], Points] = {}
        self._steps_by_correlation: dict[float, NDArray[np.intp]] = {}
        _rows.checked_summaries(_rows.blocks_of(self._damage(1.0).probabilities, self._values))

        self._account_of_location, accounts = _accounts_of(locations).factorize()
        self.accounts = accounts.to_frame(index=False, name=ACCOUNT)
        if policies is None:
            policies = self.accounts
        terms.check(policies, "policies")
        account_of_policy = accounts.get_indexer(_accounts_of(policies))
        policies = policies[account_of_policy >= 0]
        self._account_of_policy = account_of_policy[account_of_policy >= 0]
        self._check_every_account_has_a_policy()

        account_values = np.bincount(self._account_of_location, self._values)
        self._policies = terms.Policies.of(policies, account_values[self._account_of_policy])
        self._sizes = np.bincount(self._account_of_location)

    @property
    def locations(self) -> pd.DataFrame:
        """A copy of the locations as they were given. To change them, make a new book."""
        return self._locations.copy(deep=False)

    @property
    def policies(self) -> pd.DataFrame | None:
        """A copy of the policies as they were given, if any were."""
        return None if self._policy_table is None else self._policy_table.copy(deep=False)

    def total(
        self, view: str = "policies", max_points: int = 256, correlation: float = 0.0
    ) -> LossDistribution:
        """The distribution of the whole book's loss, in the unit of its values.

        Parameters
        ----------
        view
            ``"ground-up"`` is before any terms, ``"locations"`` after theirs, and ``"policies"``
            is what the policies pay.
        max_points, correlation
            As for `aggregate_table`. The correlation is that of any two locations.
        """
        one_of("view", view, _VIEWS)
        _result.check_request(max_points, correlation)
        if view == "policies" and self._policy_table is None:
            view = "locations"

        def add(fineness: float) -> Points:
            if view == "policies":
                return self._paid(correlation, fineness)
            if view == "locations":
                return self._sum_of_locations(correlation, fineness)
            damage = self._damage(fineness)
            blocks = _rows.blocks_of(damage.probabilities, self._values, damage.ratios)
            return adder(blocks, _rows.checked_summaries(blocks), correlation)(fineness)

        return _result.summed(add, max_points, *self._least_and_most(view))

    def by_account(self, p: float = 0.01, correlation: float = 0.0) -> pd.DataFrame:
        """The ``mean``, ``sd`` and ``tvar`` at ``p`` of what each account's policies pay.

        A warning names any account whose mean or TVaR may be off by over 1%.
        """
        probability(p)
        _result.check_correlation(correlation)
        fine = self._account_measures(p, correlation, 1.0)
        rough = self._account_measures(p, correlation, _result.ROUGH)

        error = _result.ERROR_PER_DIFFERENCE * (fine - rough).abs()[["mean", "tvar"]]
        unsure = (error > _ACCOUNT_TOLERANCE * fine[["mean", "tvar"]]).any(axis="columns")
        if unsure.any():
            portfolio, account = self.accounts[unsure].iloc[0]
            share = fine.loc[unsure, "mean"].sum() / (fine["mean"].sum() or 1)
            note(
                f"{unsure.sum():,} account(s), such as {portfolio}/{account}, are paid so seldom "
                f"that their mean or TVaR may be off by over 1%. They hold {share:.2%} of the "
                "book's mean. A smaller book is added more finely."
            )
        return self.accounts.join(fine)

    def settle(self, damage_ratios: ArrayLike) -> NDArray[np.float64]:
        """What each account is paid for known damage.

        ``damage_ratios`` has a row for each outcome and a column for each location. The result has
        the same rows, and a column for each of ``accounts``.
        """
        damage_ratios = aligned("damage_ratios", damage_ratios, self._locations.index, axis=1)
        ratios = np.atleast_2d(np.asarray(damage_ratios, dtype=float))
        if ratios.shape[1:] != (len(self._locations),) or not ((ratios >= 0) & (ratios <= 1)).all():
            raise InputError(
                f"damage_ratios must be from 0 to 1, in {len(self._locations):,} columns: one for "
                "each location."
            )
        return self._paid_for(terms.after_location_terms(self._locations, ratios.T)).T

    def _paid_for(self, location_losses: NDArray) -> NDArray:
        by_account = _summed_by(self._account_of_location, location_losses)
        by_policy = self._policies.pay(by_account[self._account_of_policy])
        return _summed_by(self._account_of_policy, by_policy)

    def _damage(self, fineness: float) -> _Damage:
        """The locations' rows, with each beta cut into slices that suit ``fineness``."""
        is_beta = self._probabilities is None
        n_points = _beta_points(len(self._locations), fineness) if is_beta else 0
        if n_points not in self._damage_by_points:
            if is_beta:
                with warnings.catch_warnings():
                    if self._damage_by_points:  # the first cut has said all that there is to say
                        warnings.simplefilter("ignore", InputWarning)
                    probabilities, ratios = _betas(self._locations, n_points)
            else:
                probabilities = np.atleast_2d(np.asarray(self._probabilities, dtype=float))
                ratios = np.linspace(0, 1, probabilities.shape[1])[None]
            losses = _rising(terms.after_location_terms(self._locations, ratios))
            self._damage_by_points[n_points] = _Damage(probabilities, ratios, losses)
        return self._damage_by_points[n_points]

    def _sum_of_locations(self, correlation: float, fineness: float) -> Points:
        if (correlation, fineness) not in self._location_sums:
            blocks = self._damage(fineness).blocks(slice(None))
            add = adder(blocks, _rows.checked_summaries(blocks), correlation)
            self._location_sums[correlation, fineness] = add(fineness)
        return self._location_sums[correlation, fineness]

    def _paid(self, correlation: float, fineness: float) -> Points:
        """The sum of what all the policies pay."""
        if len(self.accounts) == 1:
            losses, probabilities = self._sum_of_locations(correlation, fineness)
            return tidied(self._policies.pay(losses).sum(axis=0), probabilities)

        # Other accounts can be paid location by location, and so need no sum of their own.
        damage = self._damage(fineness)
        has_kink = np.bincount(self._account_of_policy, ~self._policies.are_proportional()) > 0
        is_pooled = has_kink & (self._sizes > 1)
        rows = np.flatnonzero(~is_pooled[self._account_of_location])
        blocks = _rows.blocks_of_losses(damage.probabilities[rows], self._paid_alone(rows, damage))
        if not is_pooled.any():
            return adder(blocks, _rows.checked_summaries(blocks), correlation)(fineness)

        steps = np.where(is_pooled, self._steps(correlation), 0)
        grids = list(self._grids_of(steps, fineness).values())
        pools = self._pools_of(is_pooled & (steps == 0), damage)
        return _pools.book_adder(blocks, grids, pools, correlation)(fineness)

    def _steps(self, correlation: float) -> NDArray[np.intp]:
        """The steps of each account's own grid, and 0 for one that is not added on a grid."""
        if correlation not in self._steps_by_correlation:
            steps = np.zeros(len(self.accounts), dtype=np.intp)
            (several,) = np.nonzero(self._sizes > 1)
            if len(several) > _FEW_ACCOUNTS and correlation < _factor.IN_STEP:
                steps[several] = _grids.steps_for(self._in_order(1.0).take(several), correlation)
            self._steps_by_correlation[correlation] = steps
        return self._steps_by_correlation[correlation]

    def _grids_of(self, steps: NDArray[np.intp], fineness: float) -> dict[int, _grids.Grids]:
        """The accounts on grids, by their number of steps."""
        grids = {}
        for n_steps in np.unique(steps[steps > 0]):
            accounts = self._in_order(fineness).take(np.flatnonzero(steps == n_steps))
            grids[n_steps] = _grids.Grids(accounts, round(n_steps * min(fineness, 2)))
        return grids

    def _in_order(self, fineness: float) -> _grids.Accounts:
        damage = self._damage(fineness)
        sites = np.argsort(self._account_of_location, kind="stable")
        policies = np.argsort(self._account_of_policy, kind="stable")
        probabilities = damage.probabilities[sites]
        return _grids.Accounts(
            probabilities / probabilities.sum(axis=1, keepdims=True),
            damage.losses[sites],
            self._account_of_location[sites],
            self._policies.take(policies),
            self._account_of_policy[policies],
        )

    def _account_measures(self, p: float, correlation: float, fineness: float) -> pd.DataFrame:
        damage = self._damage(fineness)
        measures = np.empty((len(self.accounts), len(_MEASURES)))

        if len(self.accounts) == 1:
            losses, probabilities = self._paid(correlation, fineness)
            return pd.DataFrame(
                _row_measures(losses[None], probabilities[None], p), columns=_MEASURES
            )

        steps = self._steps(correlation)
        for n_steps, grids in self._grids_of(steps, fineness).items():
            probabilities = grids.mixed(correlation, fineness)
            measures[steps == n_steps] = _row_measures(grids.paid, probabilities, p)

        (alone,) = np.nonzero(self._sizes[self._account_of_location] == 1)
        measures[self._account_of_location[alone]] = _row_measures(
            self._paid_alone(alone, damage), damage.probabilities[alone], p
        )

        def measure(pool: _pools.Pool) -> NDArray:
            losses, probabilities = pool.payouts(correlation, fineness)
            return _row_measures(losses[None], probabilities[None], p)[0]

        is_pooled = (self._sizes > 1) & (steps == 0)
        of_pools = run_tasks(measure, self._pools_of(is_pooled, damage))
        measures[is_pooled] = np.reshape(of_pools, (-1, len(_MEASURES)))
        return pd.DataFrame(measures, columns=_MEASURES)

    def _least_and_most(self, view: str) -> tuple[float, float]:
        if self._probabilities is None:  # an uncertain beta can be anything, however unlikely
            mean = self._locations["mean_damage_ratio"].to_numpy(float)[:, None]
            is_certain = (
                (self._locations["sd"].to_numpy()[:, None] == 0) | (mean == 0) | (mean == 1)
            )
            ends = np.where(is_certain, mean, [0.0, 1.0])
        else:
            blocks = _rows.blocks_of(self._probabilities, np.ones(len(self._locations)))
            rows = _rows.joined(_rows.checked_summaries(blocks))
            ends = np.column_stack([rows.least, rows.most])

        losses = ends * self._values[:, None]
        if view != "ground-up":
            losses = terms.after_location_terms(self._locations, ends)
        if view == "policies":
            losses = self._paid_for(losses)
        least, most = losses.sum(axis=0)
        return least, most

    def _paid_alone(self, rows: NDArray[np.intp], damage: _Damage) -> NDArray:
        """What some locations' policies would pay for each of their losses, and for no other's."""
        locations = pd.DataFrame({"account": self._account_of_location[rows]})
        policies = pd.DataFrame({"account": self._account_of_policy})
        pairs = locations.reset_index(names="location").merge(
            policies.reset_index(names="policy"), on="account"
        )
        location = pairs["location"].to_numpy()
        paid = self._policies.take(pairs["policy"].to_numpy()).pay(damage.losses[rows[location]])
        return _rising(_summed_by(location, paid))

    def _pools_of(self, is_chosen: NDArray[np.bool_], damage: _Damage) -> list[_pools.Pool]:
        locations_of = _members(self._account_of_location)
        policies_of = _members(self._account_of_policy)
        n_pools = int(is_chosen.sum())
        pools = []
        for account in np.flatnonzero(is_chosen):
            rows = locations_of[account]
            blocks = damage.blocks(rows)
            policies = self._policies.take(policies_of[account])
            pools.append(_pools.Pool(blocks, policies, _pools.fineness_for(len(rows), n_pools)))
        return pools

    def _check_every_account_has_a_policy(self) -> None:
        without = self.accounts.drop(index=np.unique(self._account_of_policy))
        if len(without):
            portfolio, account = without.iloc[0]
            raise InputError(
                f"PortNumber {portfolio}, AccNumber {account} has locations but no policy. Add "
                "one, or leave its locations out."
            )


def _accounts_of(table: pd.DataFrame) -> pd.MultiIndex:
    ids = {name: table[name].astype(str) if name in table else "1" for name in ACCOUNT}
    return pd.MultiIndex.from_frame(pd.DataFrame(ids, index=table.index))


def _beta_points(n_locations: int, fineness: float) -> int:
    """Slices of each beta: few in a large book, where their errors cancel, and more in a small."""
    times_smaller = _LARGE_BOOK / max(n_locations, 1)
    at_equal_work = min(_FEWEST_POINTS * times_smaller, _USUAL_POINTS)
    # Past the usual number they grow slowly, and leave room for a sum that is twice as fine.
    for_a_few = min(_FEWEST_POINTS * times_smaller ** (1 / 3), MOST_POINTS / 2)
    usual = max(_FEWEST_POINTS, at_equal_work, for_a_few)
    affordable = max(_MOST_POINTS_IN_ALL / max(n_locations, 1), _FEWEST_POINTS)
    return int(min(usual * fineness, affordable, MOST_POINTS))


def _betas(locations: pd.DataFrame, n_points: int) -> tuple[NDArray, NDArray]:
    if not {"mean_damage_ratio", "sd"} <= set(locations):
        raise InputError("locations needs the columns mean_damage_ratio and sd, or probabilities.")
    return beta_rows(locations["mean_damage_ratio"], locations["sd"], n_points)


def _rising(losses: NDArray) -> NDArray:
    """More damage never pays less, but rounding can make it seem to."""
    return np.maximum.accumulate(losses, axis=1)


def _members(group: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """The rows of each group, for groups that are numbered from 0."""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _summed_by(group: NDArray[np.intp], rows: NDArray) -> NDArray:
    return pd.DataFrame(rows, copy=False).groupby(group).sum().to_numpy()


def _row_measures(losses: NDArray, probabilities: NDArray, p: float) -> NDArray:
    """The `_MEASURES` of each row of rising losses."""
    probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
    least = losses[:, 0]
    mean = least + (probabilities * (losses - least[:, None])).sum(axis=1)
    sd = np.sqrt((probabilities * (losses - mean[:, None]) ** 2).sum(axis=1))

    tvar = tail(losses[:, ::-1], probabilities[:, ::-1], p).tvar
    return np.column_stack([mean, sd, tvar])
