"""What ships, and what importing it costs."""

import inspect
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import nbformat
import yaml
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

import catlib
from catlib.reports.studies import bundled, lessons

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_conda_environment_lists_the_same_dependencies():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert environment["channels"] == ["conda-forge"]
    assert environment["dependencies"][1:-2] == PROJECT["dependencies"]


def test_pins_are_bare_versions_that_satisfy_the_project():
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text().splitlines()]
    assert not any(pin.url for pin in pins)
    for wanted in map(Requirement, PROJECT["dependencies"]):
        versions = [
            str(pin.specifier).removeprefix("==") for pin in pins if pin.name == wanted.name
        ]
        assert versions and all(version in wanted.specifier for version in versions), wanted


def test_compiled_code_runs_with_nowhere_to_keep_it():
    code = """
import numba.core.caching
def refuse(self):
    raise PermissionError
numba.core.caching._CacheLocator.ensure_cache_path = refuse
from catlib import territory
print(*territory.optimal_bands([1, 2, 9], [1, 1, 1], 2).labels)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == list("001")


def test_import_is_light_and_subpackages_load_on_use():
    code = """
import sys, catlib
catlib.losses.tvar([1], 1)
print(*{"matplotlib", "numba", "dask"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_wheel_carries_notebooks_data_and_templates(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    code = """
from catlib import _paths, datasets
from catlib.reports import markup, studies
assert "_bundled" in _paths.DATA.parts and markup.fill("index.html", failures={})
print(len(studies.bundled()), len(studies.lessons()))
print(datasets.atlantic_tracks().storm_id.nunique())"""
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path / "site", text=True
    )
    assert printed.split() == [str(len(bundled())), str(len(lessons())), "730"]
    assert f"catlib-{catlib.__version__}-" in wheel


def test_the_command_gives_the_version():
    printed = subprocess.check_output([sys.executable, "-m", "catlib", "--version"], text=True)
    assert re.fullmatch(r"catlib \d+\.\d+\.\d+\n", printed) and catlib.__version__ in printed


def test_bundled_data_stays_small():
    assert sum(path.stat().st_size for path in (ROOT / "data").glob("*.*")) < 8e6


def test_the_book_has_every_notebook_with_its_figures_and_no_path():
    book = ROOT / "reports" / "notebooks"
    assert sum(path.stat().st_size for path in book.rglob("*.*")) < 12e6
    readme = (ROOT / "README.md").read_text("utf-8")
    for source in [*bundled(), *lessons()]:
        place = source.relative_to(bundled()[0].parent).as_posix()
        ran = nbformat.read(book / place, 4).cells
        shown = str([cell.get("outputs") for cell in ran])
        assert "image/png" in shown
        assert not re.search(r"(?<![\w/.+<])/(home|root|tmp|work|Users)/", shown), source.name
        assert f"reports/notebooks/{place}" in readme


def public_callables():
    packages = [getattr(catlib, name) for name in catlib.__all__]
    modules = [catlib, *filter(inspect.ismodule, packages)]
    modules += filter(inspect.ismodule, (getattr(catlib.plots, n) for n in catlib.plots.__all__))
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    return {name: each for name, each in found.items() if callable(each)}


def test_help_explains_every_parameter_in_a_short_signature():
    problems = []
    for name, each in public_callables().items():
        if inspect.isclass(each) and issubclass(each, BaseException):
            continue
        signature = inspect.signature(each)
        explained = re.findall(r"(?m)^([*\w]+(?:, [*\w]+)*)(?: : .*)?\n    ", inspect.getdoc(each))
        unexplained = set(signature.parameters) - set(re.findall(r"\w+", " ".join(explained)))
        if any(not parameter.startswith("_") for parameter in unexplained):
            problems.append(f"{name}: {sorted(unexplained)}")
        if "numpy._typing" in str(signature):
            problems.append(f"{name}: typing internals")
    assert not problems, "\n".join(problems)


def test_the_twenty_main_names_have_an_example():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for package, name in re.findall(r"`(\w+)\.(\w+)`", page.split("## ")[1]):
        each = getattr(getattr(catlib, package), name)
        returns = inspect.isfunction(each) and not name.startswith("write")
        sections = ["Parameters", "Examples"] + ["Returns"] * returns
        assert all(f"\n{section}\n---" in inspect.getdoc(each) for section in sections), name


def test_dir_lists_the_packages_and_the_citation_has_the_version():
    assert {"flood", "io", "pricing"} <= set(dir(catlib))
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == catlib.__version__
