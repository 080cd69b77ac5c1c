"""The largest sizes and the choices that the library takes.

They stand apart so that the command can refuse a bad parameter without loading the methods.
"""

MAX_YEARS = 10_000_000  # of a catalog
MAX_FLOOD_YEARS, MAX_TRACK_YEARS = 100_000, 1_000_000  # that are simulated
MAX_RISKS = 10_000_000  # that are simulated
MAX_PATCHINESS = 5  # of floods; beyond it, losses near the limits of single precision
# Past one year in two, the water would stand above average ground in an average year.
MAX_FLOOD_FREQUENCY = 0.5
MAX_POINTS = 65_536  # of a loss distribution
MAX_GRID_CELLS = 1_000_000
MAX_COVER_CELLS = 6_400  # a cover's score is fitted with a dense matrix of this side
MAX_LEVEL_WIDTH = 50  # of a cover's trigger, in knots or millibars
MAX_BANDS = 1_000  # of territories

COMPRESSION_METHODS = ("matched", "unscaled", "published", "importance", "uniform")
TRIGGERS = ("category", "pressure", "wind", "blend")
NORMS = ("l1", "l2", "l2_squared_exposure")
DECIMAL_MARKS = (".", ",")
TOTALS = ("drop", "keep")  # what a reader does with a row of totals
