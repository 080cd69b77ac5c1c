"""The cell tags, and the forms of a notebook that they choose: brief, solved, or for a student.

A solution is a Markdown cell with its code folded inside, so that "Run All" neither shows it nor
replaces what the reader wrote. Only ``catlib run`` runs it.
"""

import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

PARAMETERS = "parameters"
BRIEF = "brief"  # answers the user's own question
EXERCISE = "exercise"  # starter code, with its check
SOLUTION = "solution"  # of an exercise, or the marking guide of an assignment
SOLUTION_RUN = "solution-run"  # the code of the solution above it, in an executed notebook

_PYTHON_FENCE = re.compile(r"^```python\n(.*?)\n```$", re.DOTALL | re.MULTILINE)


def tagged(cell: NotebookNode, *tags: str) -> bool:
    """Whether the cell has any of the tags."""
    return any(tag in cell.metadata.get("tags", []) for tag in tags)


def brief(cells: list[NotebookNode]) -> list[NotebookNode]:
    """The cells that answer the user's own question."""
    return [cell for cell in cells if tagged(cell, BRIEF, PARAMETERS)]


def unsolved(cells: list[NotebookNode]) -> list[NotebookNode]:
    """The cells without the solutions."""
    return [cell for cell in cells if not tagged(cell, SOLUTION)]


def solved(cells: list[NotebookNode]) -> list[NotebookNode]:
    """The cells, with each solution's code after it as a folded cell that runs."""
    result = []
    for cell in cells:
        result.append(cell)
        if cell.cell_type == "markdown" and tagged(cell, SOLUTION):
            code = "\n".join(_PYTHON_FENCE.findall(cell.source))
            folded = {"source_hidden": True, "outputs_hidden": True}
            result.append(new_code_cell(code, metadata={"tags": [SOLUTION_RUN], "jupyter": folded}))
    return result
