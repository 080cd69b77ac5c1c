"""Insured locations and their policies, from a plain table or from Open Exposure Data (OED)."""

from typing import TYPE_CHECKING, Any

from catlib.io._table.table import File

if TYPE_CHECKING:
    from catlib.convolution import Book


def read_insured(
    locations: File,
    accounts: File | None = None,
    *,
    damage_ratio: float | None = None,
    damage_sd: float | None = None,
    unsupported: str | None = None,
    peril: str | None = None,
    **options: Any,
) -> "Book":
    """Read insured locations and their policies.

    Parameters
    ----------
    locations
        An OED location file, or a plain one as for `read_locations`.
    accounts
        An OED account file. Without it, only the locations' terms apply.
    damage_ratio, damage_sd
        The mean and SD of the damage ratio, as shares of the value, for locations to which the
        file gives none.
    unsupported
        ``"drop"`` leaves out the accounts that use a term that catlib lacks. Otherwise they are
        refused.
    peril
        The OED code of the peril that caused the damage, such as ``"WTC"``. Only the locations,
        policies and terms whose perils include it apply. It is needed only where that matters.
    **options
        Any of ``columns``, ``column_units``, ``where``, ``decimal``, ``dayfirst``, ``totals`` and
        ``sheet``, which say how to read the table. ``help(catlib.io)`` explains each.
        A header in ``where`` that OED keeps in the account file chooses policies, and any other
        chooses locations.

    Returns
    -------
    catlib.convolution.Book
        The locations and policies, ready to be added up.
    """
    from catlib.io import _oed  # here, so that reading any other table loads no compiler

    return _oed.read(locations, accounts, damage_ratio, damage_sd, unsupported, peril, **options)
