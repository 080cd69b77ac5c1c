"""Many small accounts at once, each added on one even grid of its own.

That is tens of times as fast as adding each as a book. But one grid cannot serve two scales, so an
account gets the coarsest grid that holds its payouts, and one that no grid holds is left out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from catlib._tasks import run_tasks
from catlib.convolution import _factor, _rows
from catlib.convolution._compiled import compiled
from catlib.convolution.terms import Policies
from catlib.losses.measures import Vector

_STEPS = (240, 480, 960, 1_920)  # they divide by 2, 3, 4, 5 and 6, so equal sites lie on steps
_MOST_SITES = 200  # more would need more steps than any of those
_TOLERANCE = 1e-3  # of an account's mean payout, and of its TVaRs from 10% to 0.1%
_SELDOM_PAID = 1e-4  # of the mean loss: a smaller mean payout is judged as if it were this
_FIRST_STEPS, _BEYOND_THEM = 4, 0.1  # at least this share of the losses must pass those steps
_UNREACHED = 1e-10  # a grid ends where each site has this chance of a larger loss
_NEGLIGIBLE = 1e-18
_HALVINGS = 50
_WIDEST_SPACING, _NARROWEST_SPACING, _TRIAL_SPACING = 0.8, 0.02, 1.0  # of the factor's values


class Accounts(NamedTuple):
    """Sites and policies, each with the number of its account, in rising order of that."""

    probabilities: NDArray
    losses: NDArray
    account_of_site: NDArray[np.intp]
    policies: Policies
    account_of_policy: NDArray[np.intp]

    def take(self, numbers: NDArray[np.intp]) -> "Accounts":
        """Some of the accounts, numbered again from 0."""
        sites = np.flatnonzero(np.isin(self.account_of_site, numbers))
        policies = np.flatnonzero(np.isin(self.account_of_policy, numbers))
        return Accounts(
            self.probabilities[sites],
            self.losses[sites],
            np.searchsorted(numbers, self.account_of_site[sites]),
            self.policies.take(policies),
            np.searchsorted(numbers, self.account_of_policy[policies]),
        )

    def pay(self, losses: NDArray) -> NDArray:
        """What each account's policies pay together, for each loss in its row."""
        paid = self.policies.pay(losses[self.account_of_policy])
        return np.add.reduceat(paid, _starts(self.account_of_policy))


class Grids:
    """Accounts on grids of ``n_steps``, from the least loss to that at which payouts stop rising.

    Attributes
    ----------
    paid
        What each account is paid at each point of its grid.
    """

    def __init__(self, accounts: Accounts, n_steps: int) -> None:
        self._accounts = accounts
        self._starts = _starts(accounts.account_of_site)
        reached = _factor.reached(accounts.probabilities)
        self._scores = special.ndtri(reached)

        # Taken from the least loss that is possible, a certain loss lies exactly on the grid.
        rows = np.arange(len(reached))
        least = accounts.losses[rows, (accounts.probabilities > 0).argmax(axis=1)]
        most = accounts.losses[rows, (reached > _UNREACHED).sum(axis=1)]
        self._least, top = np.add.reduceat([least, most], self._starts, axis=1)
        self._step = (_exhaustion(accounts, self._least, top) - self._least) / n_steps

        per_loss = np.divide(1, self._step, out=np.zeros_like(self._step), where=self._step > 0)
        positions = (accounts.losses - least[:, None]) * per_loss[accounts.account_of_site, None]
        self._positions = positions.clip(0, n_steps)
        self.paid = np.maximum.accumulate(self._paid_at(np.arange(n_steps + 1)), axis=1)

    def given(self, factor: float, correlation: float) -> list[_rows.Block]:
        """The accounts' payouts at one value of the factor, as rows of a table."""
        probabilities = self._probabilities(factor, correlation)
        ones = np.ones(len(probabilities))
        return [_rows.Block(probabilities, self.paid, ones, 0 * ones, np.inf * ones)]

    def mixed(self, correlation: float, fineness: float) -> NDArray:
        """The chance of each of the payouts, over all values of the factor."""
        if correlation == 0:
            return self._probabilities(0.0, 0.0)
        # An account's loss given the factor narrows as the root of its number of sites.
        most_sites = np.bincount(self._accounts.account_of_site).max()
        spacing = np.sqrt((1 - correlation) / correlation / most_sites)
        spacing = float(np.clip(spacing, _NARROWEST_SPACING, _WIDEST_SPACING))
        return self._mixed(correlation, _factor.nodes_at(spacing, fineness))

    def are_fine_enough(self, correlation: float) -> NDArray[np.bool_]:
        """Whether binning moves each account's mean payout and its TVaRs by under the tolerance."""
        if correlation == 0:
            probabilities = self._probabilities(0.0, 0.0)
        else:
            probabilities = self._mixed(correlation, _factor.nodes_at(_TRIAL_SPACING, 1.0))
        site_probabilities, positions = self._accounts.probabilities, self._positions

        # Sharing a loss between two steps adds noise. Noise of variance v moves the mean of a
        # payout f by v f″/2, which is nothing but where the terms put a kink in f.
        off_step = positions % 1
        noise = np.add.reduceat(
            (site_probabilities * off_step * (1 - off_step)).sum(1), self._starts
        )
        unmoved = np.multiply.reduceat((site_probabilities * (positions == 0)).sum(1), self._starts)
        moved = probabilities.copy()
        moved[:, 0] = (probabilities[:, 0] - unmoved).clip(0)
        slopes = np.diff(self._paid_at(np.arange(probabilities.shape[1] + 1)), axis=1)
        kinks = np.abs(np.diff(slopes, axis=1))
        at_kinks = (moved[:, 1:] * kinks).sum(axis=1) + moved[:, 0] * kinks[:, 0]

        from_the_top = np.cumsum((probabilities * self.paid)[:, ::-1], axis=1)[:, ::-1]
        mean_loss = self._least + self._step * (probabilities @ np.arange(probabilities.shape[1]))
        mean = np.maximum(from_the_top[:, 0], _SELDOM_PAID * mean_loss)
        holds_mean = noise / 2 * at_kinks <= _TOLERANCE * mean

        # A TVaR puts a kink of its own at the VaR.
        reached = np.cumsum(probabilities[:, ::-1], axis=1)[:, ::-1]
        is_a_var = (reached >= 0.001) & (reached - probabilities <= 0.1)
        at_var = noise[:, None] / 2 * moved * slopes * is_a_var
        holds_tail = (at_var[:, :-1] <= _TOLERANCE * from_the_top[:, :-1]).all(axis=1)

        # The usual losses set a book's median, and must not vanish beside a rare, large one.
        holds_scale = reached[:, _FIRST_STEPS] >= _BEYOND_THEM * (1 - unmoved)
        return (holds_mean & holds_tail & holds_scale) | (self._step == 0)

    def _paid_at(self, steps: NDArray) -> NDArray:
        return self._accounts.pay(self._least[:, None] + self._step[:, None] * steps)

    def _probabilities(self, factor: float, correlation: float) -> NDArray:
        of_sites = self._accounts.probabilities
        if correlation:
            of_sites = _factor.probabilities_given(self._scores, factor, correlation)
        ends = np.r_[self._starts, len(of_sites)]
        return _convolved(of_sites, self._positions, ends, self.paid.shape[1] - 1)

    def _mixed(self, correlation: float, nodes: _factor.Nodes) -> NDArray:
        def add_some(some: NDArray[np.intp]) -> NDArray:
            probabilities = np.zeros(self.paid.shape)
            for node in some:
                probabilities += nodes.weights[node] * self._probabilities(
                    nodes.factors[node], correlation
                )
            return probabilities

        every_node = np.arange(len(nodes.factors))
        return np.sum(run_tasks(add_some, [every_node[::2], every_node[1::2]]), axis=0)


def steps_for(accounts: Accounts, correlation: float) -> NDArray[np.intp]:
    """The fewest steps that hold each account, and 0 for one that no grid holds."""
    sizes = np.bincount(accounts.account_of_site)
    steps = np.zeros(len(sizes), dtype=np.intp)
    for n_steps in _STEPS:
        (left,) = np.nonzero((steps == 0) & (sizes <= _MOST_SITES))
        if left.size:
            steps[left[Grids(accounts.take(left), n_steps).are_fine_enough(correlation)]] = n_steps
    return steps


def _starts(group: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(group, prepend=-1))


def _exhaustion(accounts: Accounts, low: Vector, high: Vector) -> Vector:
    """The least loss from ``low`` to ``high`` that is paid as much as ``high``, by bisection."""
    most_paid = accounts.pay(high[:, None])[:, 0]
    high = np.where(accounts.pay(low[:, None])[:, 0] < most_paid, high, low)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_exhausted = accounts.pay(middle[:, None])[:, 0] >= most_paid
        low, high = np.where(is_exhausted, low, middle), np.where(is_exhausted, middle, high)
    return high


@compiled
def _convolved(probabilities: NDArray, positions: NDArray, ends: NDArray, n_steps: int) -> NDArray:
    """Each account's chances on its grid. The last point also takes every sum that passes it."""
    totals = np.zeros((len(ends) - 1, n_steps + 1))
    site = np.zeros(n_steps + 2)
    before = np.zeros(n_steps + 1)
    beyond = np.zeros(n_steps + 2)
    for account in range(len(totals)):
        total = totals[account]
        total[0] = 1.0
        width = 1
        for row in range(ends[account], ends[account + 1]):
            site_width = _bin(probabilities[row], positions[row], site)
            beyond[width] = 0.0
            for k in range(width - 1, -1, -1):
                before[k] = total[k]
                beyond[k] = beyond[k + 1] + total[k]
                total[k] = 0.0

            for shift in range(site_width):
                weight = site[shift]
                site[shift] = 0.0
                if weight > _NEGLIGIBLE:
                    inside = min(width, n_steps - shift)
                    target = total[shift:]
                    for k in range(inside):
                        target[k] += weight * before[k]
                    total[n_steps] += weight * beyond[inside]

            width = min(width + site_width - 1, n_steps + 1)
            while width > 1 and total[width - 1] < _NEGLIGIBLE:
                width -= 1
                total[width] = 0.0
    return totals


@compiled
def _bin(probabilities: Vector, positions: Vector, binned: Vector) -> int:
    """Share each chance between its two nearest steps, and return how many steps are in use."""
    highest = np.uint64(0)
    for j in range(len(probabilities)):
        if probabilities[j] > _NEGLIGIBLE:
            highest = np.uint64(positions[j])  # unsigned, so that indexing checks no sign
            upper = probabilities[j] * (positions[j] - highest)
            binned[highest] += probabilities[j] - upper
            binned[highest + np.uint64(1)] += upper
    return min(int(highest) + 2, len(binned) - 1)
