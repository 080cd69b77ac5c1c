"""The start of the ``catlib`` script, and of ``python -m catlib``."""

import sys


def main() -> int:
    """Run the command line, and return its exit status."""
    # jsonschema, which checks notebooks, imports this optional package if JupyterLab brought it.
    # It spends three seconds building a grammar of web addresses, which no notebook's schema uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from catlib.reports import cli

    return cli.main()


if __name__ == "__main__":
    raise SystemExit(main())
