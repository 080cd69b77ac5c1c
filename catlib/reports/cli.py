"""The ``catlib`` command."""

import argparse
import io
import os
import shutil
import signal
import sys
from pathlib import Path

import nbformat

from catlib import __version__
from catlib._checks import InputError
from catlib._paths import LESSONS, NOTEBOOKS
from catlib._tasks import SCHEDULER_VARIABLE, connect
from catlib.reports import book, cells, glossary, index, parallel, runner
from catlib.reports.folders import PlacingError, read_results
from catlib.reports.studies import Job, Study, bundled, lessons, papers, plan

_FAILED, _REFUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141
_PAIR = "NAME", "VALUE"


def main(argv: list[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows code page lacks ± and the like
    try:
        status = _command(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader, such as head, has seen enough
        # Python flushes once more as it exits, and must find somewhere to write.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (InputError, OSError) as error:
        print(f"catlib: {error}", file=sys.stderr)
        return _REFUSED
    except KeyboardInterrupt:
        print("catlib: interrupted.", file=sys.stderr)
        return _INTERRUPTED


def _command(args: argparse.Namespace) -> int:
    if args.command == "list":
        return _list()
    if args.command == "init":
        return _init(args.folder, args.student)
    if args.command == "settle":
        from catlib.reports.settle import settle  # here, so that the others start quickly

        return 0 if settle(args.cover, args.tracks, dict(args.parameter)) else _FAILED
    jobs = plan(args.studies, dict(args.parameter), args.params, args.quick, args.brief)
    if args.scheduler:
        connect(args.scheduler).close()
        os.environ[SCHEDULER_VARIABLE] = args.scheduler
    return _run(jobs, args.out)


def _parser() -> argparse.ArgumentParser:
    about = "Run catastrophe risk studies into reports."
    parser = argparse.ArgumentParser("catlib", description=about)
    parser.add_argument("--version", action="version", version=f"catlib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("list", help="show the studies, and their parameters with defaults")

    run = commands.add_parser("run", help="run studies and write their reports", allow_abbrev=False)
    about = "04, jamaica, or a notebook's path; 00 to 06 by default"
    run.add_argument("studies", nargs="*", metavar="STUDY", help=about)
    _add_parameters(run, "set a parameter; may be repeated")
    about = "parameters; -p overrides them"
    run.add_argument("--params", type=Path, metavar="FILE.yaml", help=about)
    run.add_argument("--quick", action="store_true", help="run at a small size, to try things out")
    about = "only the answer, its checks and its limits"
    run.add_argument("--brief", action="store_true", help=about)
    about = "where to write (default: reports)"
    run.add_argument("--out", type=Path, default=Path("reports"), metavar="DIR", help=about)
    about = "run independent tasks on this Dask cluster"
    run.add_argument("--scheduler", metavar="ADDRESS", help=about)

    init = commands.add_parser("init", help="copy the lessons and studies, to teach or to edit")
    init.add_argument("folder", type=Path, metavar="DIR")
    about = "leave out solutions and marking guides"
    init.add_argument("--student", action="store_true", help=about)

    settle = commands.add_parser("settle", help="print and explain what a saved cover pays")
    settle.add_argument("cover", type=Path, metavar="COVER.json", help="as study 04 writes it")
    settle.add_argument("tracks", type=Path, metavar="TRACKS", help="the storms to settle")
    options = "columns, column_units, where, decimal, dayfirst, totals or sheet"
    _add_parameters(settle, f"how to read the tracks: {options}")
    return parser


def _add_parameters(command: argparse.ArgumentParser, about: str) -> None:
    command.add_argument(
        "-p", dest="parameter", nargs=2, action="append", default=[], metavar=_PAIR, help=about
    )


def _list() -> int:
    for study in map(Study.load, bundled()):
        print(f"{study.name}: {study.title}")
        for p in study.parameters.values():
            print(f"  {f'{p.name} = {p.source}':<30} {p.comment}")
        print()
    return 0


def _init(folder: Path, student: bool) -> int:
    (folder / LESSONS).mkdir(parents=True, exist_ok=True)
    for source in [*lessons(), *bundled(), NOTEBOOKS / glossary.FILE]:
        target = folder / source.relative_to(NOTEBOOKS)
        if target.exists():
            unchecked = " It may hold solutions." if student and source.suffix == ".ipynb" else ""
            print(f"{target} exists, and is left as it is.{unchecked}")
            continue
        if student and source.suffix == ".ipynb":
            notebook = nbformat.read(source, as_version=4)
            notebook.cells = cells.unsolved(notebook.cells)
            nbformat.write(notebook, target)
        else:
            shutil.copyfile(source, target)
        print(f"Wrote {target}")
    return 0


def _run(jobs: list[Job], out: Path) -> int:
    for job in jobs:
        if job.study.path.is_relative_to((out / job.study.name).resolve()):
            raise InputError(
                f"The report would replace {job.study.path.name}; choose another --out."
            )
    out.mkdir(parents=True, exist_ok=True)
    for number in runner.STOP_SIGNALS:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # heed nohup
            signal.signal(number, signal.default_int_handler)
    failures, status = _run_each(jobs, out)
    index.write_index(out, failures)
    if not status and not any(job.changes or job.brief for job in jobs):
        status = _keep_for_readers([job.study for job in jobs], out)
    print(f"Index: {out / 'index.html'}")
    return status


def _run_each(jobs: list[Job], out: Path) -> tuple[dict[str, str], int]:
    """Run the jobs, and return the causes of any failures with the exit status."""
    sharing = jobs if parallel.can_share(jobs) else []
    if sharing:
        print("Running two studies at a time. Each is listed in its turn.", flush=True)
    failures, status = {}, 0
    with parallel.started(sharing, out) as futures:
        for position, job in enumerate(jobs, start=1):
            name = job.study.name
            print(f"[{position}/{len(jobs)}] {name}", flush=True)
            try:
                _announce(futures[name].result() if name in futures else runner.run(job, out))
                continue
            except KeyboardInterrupt:
                failures[name], status = "was interrupted.", _INTERRUPTED
            except runner.StudyError as error:
                failures[name], status = f"failed {error}", _FAILED
            except PlacingError as error:
                failures[name], status = f"ran, but {error}", _FAILED
            except BrokenPipeError:
                raise
            except Exception as error:  # such as a full disk: the other studies may still run
                failures[name], status = f"failed: {type(error).__name__}: {error}", _FAILED
            print(f"catlib: {name} {failures[name]}", file=sys.stderr, flush=True)
            if status == _INTERRUPTED:
                break
    return failures, status


def _keep_for_readers(studies: list[Study], out: Path) -> int:
    """After a run with the defaults, renew the summary and the book; return the exit status."""
    if [study.path for study in studies] == [path.resolve() for path in papers()]:
        index.write_summary(out, [study.name for study in studies])
    if not index.has_summary(out):
        return 0
    ours = [path.resolve() for path in bundled()]
    names = [study.name for study in studies if study.path in ours]
    for name in names:
        book.add_study(out, name)
    status = 0
    for path in lessons():
        has_study = (NOTEBOOKS / path.name).exists()
        if path.stem in names or (len(names) >= len(papers()) and not has_study):
            print(f"Lesson {path.stem}", flush=True)
            try:
                book.add_lesson(out, path.stem, runner.run_lesson(path))
            except runner.StudyError as error:
                print(f"catlib: the lesson {path.stem} failed {error}", file=sys.stderr)
                status = _FAILED
    return status


def _announce(report: Path) -> None:
    results = read_results(report.parent)
    print(f"  {report} ({results.get('seconds', 0):.0f} s)", flush=True)
    for caution in results.get("cautions", []):
        print(f"  Note: {caution}")
    for check in results.get("checks", []):
        if not check["Passes"]:
            print(f"  A check fails: {check['Found']}")
