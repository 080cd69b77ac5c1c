"""The start of the ``catlib`` script, and of ``python -m catlib``."""

import os
import sys


def main() -> int:
    """Run the command line, and return its exit status."""
    # jsonschema, which checks notebooks, imports this optional package if JupyterLab brought it.
    # It spends three seconds building a grammar of web addresses, which no notebook's schema uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    # An older ipykernel loads its debugger, which would print four lines about frozen modules.
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
    from catlib.reports import cli

    return cli.main()


if __name__ == "__main__":
    raise SystemExit(main())
