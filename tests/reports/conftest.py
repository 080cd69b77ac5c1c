import nbformat
import pytest


@pytest.fixture
def notebook(tmp_path):
    """Write a notebook: a parameters cell, then cells of code, or of prose if they start with #."""

    def save(parameters, *sources, name="mine"):
        v4 = nbformat.v4
        cells = [v4.new_code_cell(parameters, metadata={"tags": ["parameters"]})]
        cells += [
            (v4.new_markdown_cell if s.startswith("#") else v4.new_code_cell)(s) for s in sources
        ]
        gone = {"name": "a-kernel-that-is-gone", "display_name": "Gone", "language": "python"}
        path = tmp_path / "books" / f"{name}.ipynb"
        path.parent.mkdir(exist_ok=True)
        nbformat.write(v4.new_notebook(cells=cells, metadata={"kernelspec": gone}), path)
        return str(path)

    return save
