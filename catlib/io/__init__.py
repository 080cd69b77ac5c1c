"""Read your own files, and write tables.

A table may be CSV, gzipped CSV, Parquet or Excel. Its headers are recognised in any case or
spacing, and by their usual synonyms. A bad value raises `catlib.InputError`, which names its row
and column, and whatever a reader has to assume raises a `catlib.InputWarning`.
docs/input-files.md describes each format.

Every reader of a table takes these keyword options, which settle what a file leaves open.

``columns`` : dict
    The header of each field that is not recognised, such as ``{"loss": "Gross"}``. Several headers
    are joined into one id, as in ``{"region": ["State", "County"]}``, or added into one loss or
    value. None says that the file lacks a field, or leaves a header unread: ``{"day": None}``.
``column_units`` : dict
    Units, by field or by header, in place of any that the file seems to give, such as
    ``{"loss": 1000, "wind_kt": "m/s"}``. A number multiplies the column, so 1 leaves it alone.
``where`` : dict
    The values of the rows to keep, by header, such as ``{"Peril": ["WS", "FL"]}``.
``decimal`` : {".", ","}
    The decimal mark. It is needed only if a number such as 1,234 can be read in two ways.
``dayfirst`` : bool
    Whether 03/04/2020 is in April. It is needed only if no date in the file shows the order.
``totals`` : {"drop", "keep"}
    What to do with a row that looks like the total of the others. By default it is refused.
``sheet`` : str
    The sheet of an Excel workbook. By default it is the one with the most recognised headers.
"""

from catlib.io.cover import read_cover, read_exposure, write_cover
from catlib.io.event_map import expand_run
from catlib.io.footprints import read_footprints, read_reference_regions
from catlib.io.insured import read_insured
from catlib.io.locations import read_locations
from catlib.io.losses import read_losses, read_return_periods, read_run
from catlib.io.risks import read_book, read_correlation, read_risk_losses, read_risks
from catlib.io.tracks import read_storm_losses, read_tracks
from catlib.io.write import write_table
from catlib.io.zones import read_test_zones, read_zones

__all__ = [
    "expand_run",
    "read_book",
    "read_correlation",
    "read_cover",
    "read_exposure",
    "read_footprints",
    "read_insured",
    "read_locations",
    "read_losses",
    "read_reference_regions",
    "read_return_periods",
    "read_risk_losses",
    "read_risks",
    "read_run",
    "read_storm_losses",
    "read_test_zones",
    "read_tracks",
    "read_zones",
    "write_cover",
    "write_table",
]
