"""``python -m catlib``, for when the ``catlib`` script is not on the PATH."""

from catlib.reports.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
