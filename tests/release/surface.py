"""What a release promises: its names, its notebooks' parameters, and what its studies write.

``python tests/release/surface.py COMMIT`` records that release, from its own code, in a folder
beside this file. The tests hold today's code to every such folder.
"""

import inspect
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path

import pandas as pd

HERE = Path(__file__).resolve().parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/surface.json"))

# The inputs behind the stored files.
STORM = """storm_id,date,x,y,mslp,mws
direct,2030-09-10 12:00,-75.5,17.6,905,150
direct,2030-09-11 00:00,-78.2,18.3,910,145
weaker,2030-10-10 12:00,-75.5,17.6,950,110
weaker,2030-10-11 00:00,-78.2,18.3,955,105
"""
MODEL_RUN = "year,event,region,loss\n1,101,North,10\n1,101,South,2\n3,102,North,40\n4,103,North,7\n"


def recorded(release):
    return json.loads((HERE / release / "surface.json").read_text("utf-8"))


def check_out(commit, folder, *paths):
    """Write a commit's files, or some of them, into a folder."""
    archive = subprocess.check_output(["git", "archive", commit, *paths], cwd=HERE.parent.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def arguments(function):
    """Each argument as its name, its kind, and its default or None."""
    described = []
    for argument in inspect.signature(function).parameters.values():
        default = None if argument.default is argument.empty else repr(argument.default)
        described.append([argument.name, argument.kind.name, default])
    return described


def public_names(module):
    """Every public name under a module, with its arguments if it can be called."""
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        path = f"{module.__name__}.{name}"
        found[path] = None
        if inspect.ismodule(value):
            found |= public_names(value)
        elif inspect.isfunction(value):
            found[path] = arguments(value)
        elif inspect.isclass(value) and not issubclass(value, Exception):
            found[path] = arguments(value)
            found |= {f"{path}.{member}": each for member, each in _members(value).items()}
    return found


def _members(kind):
    members = {field.name: None for field in fields(kind)} if is_dataclass(kind) else {}
    for name, value in inspect.getmembers(kind):
        if not name.startswith("_") or (name == "__call__" and inspect.isfunction(value)):
            members[name] = arguments(value) if inspect.isroutine(value) else None
    return members


def broken_calls(old, new):
    """The ways in which a call that suited the old arguments would not suit the new."""
    by_name = {name: (kind, default) for name, kind, default in new}
    problems = []
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [each[1] for each in new]:
                problems.append(f"*{name} is gone")
        elif name not in by_name:
            problems.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and [[name, kind]] != [a[:2] for a in new[position:][:1]]:
            problems.append(f"{name} has moved")
        elif default is not None and by_name[name][1] != default:
            problems.append(f"{name} has another default")
    known = [each[0] for each in old]
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR_"):
            problems.append(f"{name} is new, and required")
    return problems


def notebook_parameters():
    """Each bundled notebook's parameters, with the types that they take."""
    from catlib.reports.studies import Study, bundled

    return {
        study.name: {name: sorted(each.types) for name, each in study.parameters.items()}
        for study in map(Study.load, bundled())
    }


def flags():
    """Each command's flags."""
    from catlib.reports.cli import _parser

    (commands,) = _parser()._subparsers._group_actions
    return {name: sorted(each._option_string_actions) for name, each in commands.choices.items()}


def written(folder):
    """All that a run wrote: "file", "file: column" and "file: key.key"."""
    found = set()
    for path in folder.iterdir():
        parts = []
        if path.suffix == ".csv":
            parts = pd.read_csv(path, nrows=0).columns
        elif path.suffix == ".json":
            parts = _keys(json.loads(path.read_text("utf-8")))
        found |= {path.name, *(f"{path.name}: {part}" for part in parts)}
    return found


def _keys(value):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item)}
    if not isinstance(value, dict):
        return set()
    inner = {f"{key}.{each}" for key in value if key != "versions" for each in _keys(value[key])}
    return {*value, *inner}


def no_longer_written(case, folder):
    """What some release wrote for a case, such as "05" or "05 risks", and this run did not."""
    promised = set()
    for release in RELEASES:
        entries = recorded(release)["runs"].get(case, [])
        # That release's levels need its trigger and band to be asked for: see test_surface.
        promised |= {each for each in entries if release != "f7a80fd" or not is_level(each)}
    return sorted(promised - written(folder))


def is_level(entry):
    return bool(re.match(r"cover\.csv: .* mb", entry))


def payouts(folder):
    """What the Jamaica study paid for the storms that it was asked to settle."""
    results = json.loads((folder / "results.json").read_text("utf-8"))["results"]
    return [storm["payout"] for storm in results["settlement"]]


def examples(page):
    """The files on docs/input-files.md, by their fence: STUDY PARAMETER [more arguments]."""
    return dict(re.findall(r"(?s)```csv (.*?)\n(.*?)```", page.read_text("utf-8")))


def run(out, study, *more):
    """Run a study in quick mode, and return the folder of its report."""
    from catlib.reports.cli import main

    # In this process, since starting the command anew would take longer than some of the runs.
    assert main([str(word) for word in ["run", study, "--quick", "--out", out, *more]]) == 0
    (results,) = Path(out).glob("*/results.json")
    return results.parent


def _record(target):
    """Record the code in the working directory."""
    import catlib
    from catlib.reports.studies import bundled

    assert Path(catlib.__file__).is_relative_to(Path.cwd())
    (target / "storms.csv").write_text(STORM)
    (target / "model_run.csv").write_text(MODEL_RUN)
    cases = {path.stem[:2]: [path.stem[:2]] for path in bundled()}
    for number, (fence, text) in enumerate(examples(Path("docs/input-files.md")).items()):
        study, parameter, *more = fence.split()
        Path(f"{number}.csv").write_text(text)
        cases[fence] = [study, *more, "-p", parameter, f"{number}.csv"]
        if "--brief" in flags()["run"]:
            cases[f"{fence} --brief"] = [*cases[fence], "--brief"]
    cases["04 settle"] = ["04", "-p", "settle", target / "storms.csv"]
    folders = {case: run(tempfile.mkdtemp(dir="."), *words) for case, words in cases.items()}

    docs = "".join(page.read_text("utf-8") for page in Path("docs").glob("*.md"))

    def documented(entry):
        file = entry.partition(":")[0]
        return not file.endswith(".csv") or f"`{file}`" in docs

    surface = {
        "names": public_names(catlib),
        "flags": flags(),
        "parameters": notebook_parameters(),
        "runs": {case: sorted(filter(documented, written(at))) for case, at in folders.items()},
    }
    (target / "surface.json").write_text(_one_entry_a_line(surface), "utf-8")

    for name in ("cover.json", "results.json"):
        shutil.copy(folders["04 settle"] / name, target)
    (compressed,) = (at for case, at in folders.items() if re.fullmatch(r"02 losses.*\d", case))
    shutil.copy(compressed / "event_map.csv", target)
    expanded = catlib.io.expand_run(target / "event_map.csv", target / "model_run.csv")
    catlib.io.write_table(expanded, target / "expanded.csv")
    os.environ["CATLIB_CACHE"] = str(target)
    catlib.datasets.simulate_floods(n_years=1)


def _one_entry_a_line(surface):
    sections = []
    for title, entries in surface.items():
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        sections.append(f' "{title}": {{\n' + ",\n".join(lines) + "\n }")
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    release = sys.argv[1]
    (HERE / release).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as checkout:
        check_out(release, checkout)
        os.chdir(checkout)
        os.environ["PYTHONPATH"] = checkout  # for the runs and their kernels
        sys.path.insert(0, checkout)
        _record(HERE / release)
