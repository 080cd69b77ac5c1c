"""Finding notebooks by name, and deciding what each is run with."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import yaml

from catlib._checks import InputError, InputWarning, closest, nearest
from catlib._paths import LESSONS, NOTEBOOKS
from catlib.io._table.files import utf8
from catlib.reports.cells import BRIEF, PARAMETERS, tagged
from catlib.reports.limits import check_parameters
from catlib.reports.parameters import Parameter, load_yaml, read_parameters

_NUMBERED = "[0-9][0-9]_*.ipynb"
_UNREADABLE = OSError, ValueError, SyntaxError, AttributeError, nbformat.ValidationError


@dataclass(frozen=True)
class Study:
    """A notebook, with the parameters that it takes."""

    path: Path
    title: str
    parameters: Mapping[str, Parameter]
    has_brief: bool

    @property
    def name(self) -> str:
        """The notebook's file name without its ending."""
        return self.path.stem

    @classmethod
    def load(cls, path: Path) -> "Study":
        """Read a notebook's title and parameters cell."""
        try:
            cells = nbformat.read(path, as_version=4).cells
            sources = [cell.source for cell in cells if tagged(cell, PARAMETERS)]
            parameters = read_parameters(sources[0] if sources else "")
        except _UNREADABLE as error:
            raise InputError(f"{path.name} cannot be read as a notebook: {error}") from None
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        title = re.search(r"(?m)^# (.+)", prose)
        has_brief = any(tagged(cell, BRIEF) for cell in cells)
        return cls(path.resolve(), title[1] if title else path.stem, parameters, has_brief)


@dataclass(frozen=True)
class Job:
    """A study, the values that replace its defaults, and whether only its brief form is run."""

    study: Study
    changes: Mapping[str, Any]
    brief: bool = False

    @property
    def files(self) -> dict[str, Path]:
        """The changes that are files."""
        return {name: value for name, value in self.changes.items() if isinstance(value, Path)}


def bundled() -> list[Path]:
    """The studies that ship with catlib, in order."""
    return sorted(NOTEBOOKS.glob(_NUMBERED))


def lessons() -> list[Path]:
    """The lessons that ship with catlib, in order."""
    return sorted((NOTEBOOKS / LESSONS).glob(_NUMBERED))


def papers() -> list[Path]:
    """The studies that run by default: all but the benchmarks, which need the peers installed."""
    return [path for path in bundled() if "benchmarks" not in path.stem]


def find(word: str) -> Path:
    """The notebook meant by a number, a word of its name, or a path."""
    if word.endswith(".ipynb") and Path(word).is_file():
        return Path(word)
    names = {path.stem: path for path in bundled()}
    key = word.lower().replace("-", "_").zfill(2)
    found = [name for name in names if f"_{key}_" in f"_{name}_" or word == f"{name}.ipynb"]
    if len(found) == 1:
        return names[found[0]]
    if found:
        raise InputError(f"{word} could be {' or '.join(found)}; give the number.")
    if word.endswith(".ipynb"):
        raise InputError(f"There is no notebook {word}. Check the path.")
    aliases = {alias: name for name in names for alias in [name, *name.split("_")[1:]]}
    alias = closest(key, aliases)
    hint = f"Did you mean {aliases[alias]}?" if alias else f"Choose from: {', '.join(names)}."
    raise InputError(f"There is no study {word}. {hint}")


def plan(
    words: list[str], given: Mapping[str, str], file: Path | None, quick: bool, brief: bool = False
) -> list[Job]:
    """Check every name and value. A parameter goes to each of the studies that has it."""
    paths = [find(word) for word in words] or papers()
    studies = [Study.load(path) for path in dict.fromkeys(path.resolve() for path in paths)]
    if len({study.name for study in studies}) < len(studies):
        raise InputError("Two notebooks have one name and would share a folder; rename one.")
    if brief:
        _require_brief(studies)
    values = _given_values(given, file)
    _require_known(values, studies)
    if quick:
        values.setdefault("quick", _Given("true", []))
    return [Job(study, _changes(study, values), brief) for study in studies]


class _Given(NamedTuple):
    """A parameter's value as it was written, and where to look for it if it is a file."""

    value: Any
    folders: list[Path]


def _given_values(typed: Mapping[str, str], file: Path | None) -> dict[str, _Given]:
    values = {}
    if file:  # a path in a file of parameters is looked for beside that file first
        values = {name: _Given(value, [file.parent, Path()]) for name, value in _read(file).items()}
    return values | {name: _Given(value, [Path()]) for name, value in typed.items()}


def _require_known(values: Mapping[str, _Given], studies: list[Study]) -> None:
    known = list(dict.fromkeys(name for study in studies for name in study.parameters))
    for name in values:
        if name not in known:
            hint = nearest(name, known) if known else 'Tag the cell that sets it "parameters".'
            names = ", ".join(study.name for study in studies)
            raise InputError(f"There is no parameter {name} in {names}. {hint}")


def _changes(study: Study, values: Mapping[str, _Given]) -> dict[str, Any]:
    """The given values that this study takes, parsed and checked."""
    changes = {
        name: parameter.parse(values[name].value, values[name].folders)
        for name, parameter in study.parameters.items()
        if name in values
    }
    defaults = {name: parameter.default for name, parameter in study.parameters.items()}
    check_parameters(study.name, defaults | changes)
    return changes


def _require_brief(studies: list[Study]) -> None:
    if without := [study.name for study in studies if not study.has_brief]:
        able = [study.name for study in map(Study.load, bundled()) if study.has_brief]
        raise InputError(
            f'No cell of {", ".join(without)} is tagged "{BRIEF}", so there is no brief report. '
            f"Leave --brief out, or run one of: {', '.join(able)}."
        )


def _read(file: Path) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            values = load_yaml(utf8(file.read_bytes(), file.name).decode()) or {}
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{file} cannot be read as YAML: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict):
        raise InputError(f"{file} must hold lines of the form name: value.")
    return values
