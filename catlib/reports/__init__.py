"""What a notebook uses to write its report. The ``catlib`` command runs the notebooks."""

from catlib.reports.report import Report, literal

__all__ = ["Report", "literal"]
