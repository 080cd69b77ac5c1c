"""What a catastrophe model reports of one run."""

from dataclasses import dataclass

from catlib._checks import InputError
from catlib.losses.catalog import LossCatalog
from catlib.losses.rates import EventRates


@dataclass(frozen=True)
class LossRun:
    """What a catastrophe model reports of one run. Any part may be absent.

    Parameters
    ----------
    mean
        Each event's mean loss, or its only loss in a plain table.
    samples
        One catalog for each sample of the damage uncertainty, all with the same events.
    sample_mean
        Each event's mean over samples, for files that give it in place of the samples.
    rates
        The event loss table with rates that the years were simulated from.
    """

    mean: LossCatalog | None = None
    samples: tuple[LossCatalog, ...] = ()
    sample_mean: LossCatalog | None = None
    rates: EventRates | None = None

    def __post_init__(self) -> None:
        if not (self.mean or self.samples or self.sample_mean):
            raise InputError("A LossRun needs mean, samples or sample_mean.")

    @property
    def catalog(self) -> LossCatalog:
        """One loss an event: the mean, or failing that the mean over samples."""
        if given := self.mean or self.sample_mean:
            return given
        total = sum(sample.losses for sample in self.samples)
        return self.samples[0]._with_losses(total / len(self.samples))

    def total(self) -> "LossRun":
        """The same run with all regions added into one."""
        return LossRun(
            self.mean and self.mean.total(),
            tuple(sample.total() for sample in self.samples),
            self.sample_mean and self.sample_mean.total(),
            self.rates and self.rates.total(),
        )
