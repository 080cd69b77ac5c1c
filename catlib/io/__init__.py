"""Users' files in, tables out. docs/input-files.md describes the formats.

Every reader of a table takes these keyword options, for what a file leaves open:

columns : dict
    Headers that are not recognised, by field: ``{"loss": "Gross"}``. Several headers are joined
    into one id, as in ``{"region": ["State", "County"]}``, or added into one loss or value.
    None says that the file lacks a field, or leaves a header unread: ``{"day": None}``.
column_units : dict
    Units, by field or header, in place of any that the file seems to give:
    ``{"loss": 1000, "wind_kt": "m/s"}``. A number multiplies the column, so 1 leaves it alone.
where : dict
    Keep only the rows with these values, by header: ``{"Peril": ["WS", "FL"]}``.
decimal : {".", ","}
    The decimal mark.
dayfirst : bool
    Whether 03/04/2020 is in April.
totals : {"drop", "keep"}
    What to do with a row of totals.
sheet : str
    The sheet of an Excel workbook.
"""

from catlib.io.book import read_book
from catlib.io.cover import read_cover, read_exposure, write_cover
from catlib.io.event_map import expand_run
from catlib.io.footprints import read_footprints, read_reference_regions
from catlib.io.insured import read_insured
from catlib.io.locations import read_locations
from catlib.io.losses import read_losses, read_return_periods, read_run
from catlib.io.risks import read_correlation, read_risk_losses, read_risks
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
