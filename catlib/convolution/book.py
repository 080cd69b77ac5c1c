"""A book of insured locations, in accounts whose policies pay for them together."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from catlib._checks import InputError, nearest, probability
from catlib._tasks import run_tasks
from catlib.convolution import _pools, _result, _rows, terms
from catlib.convolution.aggregate import add_blocks
from catlib.convolution.beta import beta_rows
from catlib.convolution.distribution import LossDistribution

ACCOUNT = ["PortNumber", "AccNumber"]
_VIEWS = ("ground-up", "locations", "policies")
# A term that cuts through a slice of a beta is priced a little wrongly, so a small book gets more.
_BETA_POINTS, _BETA_POINTS_IN_ALL = (64, 512), 2_000_000
_SUPPORTED = (
    r"Loc(Ded|Limit)(Type)?(1Building|2Other|3Contents|4BI|5PD|6All)|Pol(Ded|Limit)(Type)?6All"
    r"|Layer(Attachment|Limit|Participation)"
)


class Book:
    """Locations with uncertain damage, and the terms on which they are insured.

    Terms apply in the order of Open Exposure Data (OED): each coverage, the property damage, the
    site, the policy and its layer. `catlib.io.read_insured` makes a book from files.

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
    locations, policies
        As given.
    accounts
        The ``PortNumber`` and ``AccNumber`` of each account, in order of first appearance.
    """

    def __init__(
        self,
        locations: pd.DataFrame,
        policies: pd.DataFrame | None = None,
        probabilities: ArrayLike | None = None,
    ) -> None:
        self.locations = locations
        self.policies = policies
        _check_terms(locations, "locations")
        self._values = terms.insured_value(locations)
        self._chances, self._ratios = _damage(locations, probabilities)
        _rows.checked_summaries(_rows.blocks_of(self._chances, self._values))
        self._losses = _rising(terms.after_location_terms(locations, self._ratios))

        self._account_of_location, accounts = _accounts_of(locations).factorize()
        self.accounts = accounts.to_frame(index=False, name=ACCOUNT)
        if policies is None:
            policies = self.accounts
        _check_terms(policies, "policies")
        account_of_policy = accounts.get_indexer(_accounts_of(policies))
        policies = policies[account_of_policy >= 0]
        self._account_of_policy = account_of_policy[account_of_policy >= 0]
        self._check_every_account_has_a_policy()

        account_values = np.bincount(self._account_of_location, self._values)
        self._policies = terms.Policies.of(policies, account_values[self._account_of_policy])
        self._sizes = np.bincount(self._account_of_location)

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
        if view not in _VIEWS:
            raise InputError(f"There is no view {view!r}. {nearest(str(view), _VIEWS)}")
        _result.check_request(max_points, correlation)
        if view == "ground-up":
            blocks = _rows.blocks_of(self._chances, self._values, self._ratios)
            return add_blocks(blocks, max_points, correlation)
        if view == "locations" or self.policies is None:
            blocks = _rows.blocks_of_losses(self._chances, self._losses)
            return add_blocks(blocks, max_points, correlation)

        has_kink = np.bincount(self._account_of_policy, ~self._policies.are_proportional()) > 0
        is_pooled = has_kink & (self._sizes > 1)
        rows = np.flatnonzero(~is_pooled[self._account_of_location])
        blocks = _rows.blocks_of_losses(self._chances[rows], self._paid_alone(rows))
        if not is_pooled.any():
            return add_blocks(blocks, max_points, correlation)
        add = _pools.book_adder(blocks, self._pools_of(is_pooled), correlation)
        return _result.summed(add, max_points, *self._least_and_most())

    def by_account(self, p: float = 0.01, correlation: float = 0.0) -> pd.DataFrame:
        """The ``mean``, ``sd`` and ``tvar`` at ``p`` of what each account's policies pay."""
        probability(p)
        _result.check_correlation(correlation)
        measures = np.empty((len(self.accounts), 3))

        (alone,) = np.nonzero(self._sizes[self._account_of_location] == 1)
        measures[self._account_of_location[alone]] = _measures(
            self._paid_alone(alone), self._chances[alone], p
        )

        def measure(pool: _pools.Pool) -> NDArray:
            losses, chances = pool.payouts(correlation)
            return _measures(losses[None], chances[None], p)[0]

        is_pooled = self._sizes > 1
        measures[is_pooled] = np.reshape(run_tasks(measure, self._pools_of(is_pooled)), (-1, 3))
        return self.accounts.join(pd.DataFrame(measures, columns=["mean", "sd", "tvar"]))

    def settle(self, damage_ratios: ArrayLike) -> NDArray[np.float64]:
        """What each account is paid for known damage.

        ``damage_ratios`` has a row for each outcome and a column for each location. The result has
        the same rows, and a column for each of ``accounts``.
        """
        ratios = np.atleast_2d(np.asarray(damage_ratios, dtype=float))
        if ratios.shape[1:] != (len(self.locations),) or not ((ratios >= 0) & (ratios <= 1)).all():
            raise InputError(
                f"damage_ratios must be from 0 to 1, in {len(self.locations):,} columns: one for "
                "each location."
            )
        return self._paid_for(terms.after_location_terms(self.locations, ratios.T)).T

    def _paid_for(self, location_losses: NDArray) -> NDArray:
        by_account = _summed_by(self._account_of_location, location_losses)
        by_policy = self._policies.pay(by_account[self._account_of_policy])
        return _summed_by(self._account_of_policy, by_policy)

    def _least_and_most(self) -> tuple[float, float]:
        rows = _rows.joined(
            _rows.checked_summaries(_rows.blocks_of_losses(self._chances, self._losses))
        )
        least, most = self._paid_for(np.column_stack([rows.least, rows.most])).sum(axis=0)
        return least, most

    def _paid_alone(self, rows: NDArray[np.intp]) -> NDArray:
        """What some locations' policies would pay for each of their losses, and for no other's."""
        locations = pd.DataFrame({"account": self._account_of_location[rows]})
        policies = pd.DataFrame({"account": self._account_of_policy})
        pairs = locations.reset_index(names="location").merge(
            policies.reset_index(names="policy"), on="account"
        )
        location = pairs["location"].to_numpy()
        paid = self._policies.take(pairs["policy"].to_numpy()).pay(self._losses[rows[location]])
        return _rising(_summed_by(location, paid))

    def _pools_of(self, is_chosen: NDArray[np.bool_]) -> list[_pools.Pool]:
        locations_of = _members(self._account_of_location)
        policies_of = _members(self._account_of_policy)
        n_pools = int(is_chosen.sum())
        pools = []
        for account in np.flatnonzero(is_chosen):
            rows = locations_of[account]
            blocks = _rows.blocks_of_losses(self._chances[rows], self._losses[rows])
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
    return pd.MultiIndex.from_frame(table.reindex(columns=ACCOUNT).fillna(1).astype(str))


def _damage(locations: pd.DataFrame, probabilities: ArrayLike | None) -> tuple[NDArray, NDArray]:
    if probabilities is not None:
        chances = np.atleast_2d(np.asarray(probabilities, dtype=float))
        return chances, np.linspace(0, 1, chances.shape[1])[None]
    if not {"mean_damage_ratio", "sd"} <= set(locations):
        raise InputError("locations needs the columns mean_damage_ratio and sd, or probabilities.")
    n_points = np.clip(_BETA_POINTS_IN_ALL // max(len(locations), 1), *_BETA_POINTS)
    return beta_rows(locations["mean_damage_ratio"], locations["sd"], n_points)


def _check_terms(table: pd.DataFrame, name: str) -> None:
    """Refuse terms that make no sense, or that would otherwise be ignored."""
    for header in map(str, table.columns):
        is_supported = re.fullmatch(_SUPPORTED, header) or header in terms.COVERAGES.values()
        if not is_supported and not re.match(terms.ANY_TERM, header):
            continue
        given = terms.column(table, header)
        if not is_supported:
            bad, problem = given != 0, "is a term that is not supported"
        elif "Type" in header:
            bad, problem = ~np.isin(given, terms.TYPES), "must be 0, 1 or 2"
        else:
            bad, problem = ~(np.isfinite(given) & (given >= 0)), "must be 0 or more"
        if bad.any():
            raise InputError(f"{name}, row {table.index[bad.argmax()]}: {header} {problem}.")


def _rising(losses: NDArray) -> NDArray:
    """More damage never pays less, but rounding can make it seem to."""
    return np.maximum.accumulate(losses, axis=1)


def _members(group: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """The rows of each group, for groups that are numbered from 0."""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _summed_by(group: NDArray[np.intp], rows: NDArray) -> NDArray:
    return pd.DataFrame(rows, copy=False).groupby(group).sum().to_numpy()


def _measures(losses: NDArray, chances: NDArray, p: float) -> NDArray:
    """The mean, SD and TVaR of each row of rising losses."""
    chances = chances / chances.sum(axis=1, keepdims=True)
    least = losses[:, 0]
    mean = least + (chances * (losses - least[:, None])).sum(axis=1)
    sd = np.sqrt((chances * (losses - mean[:, None]) ** 2).sum(axis=1))

    above = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1] - chances
    in_the_tail = np.clip(p - above, 0, chances)
    tvar = (in_the_tail * losses).sum(axis=1) / p
    return np.column_stack([mean, sd, tvar])
