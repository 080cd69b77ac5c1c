"""Running one study through papermill, into a folder that is replaced only on success."""

import hashlib
import json
import logging
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from nbclient.exceptions import DeadKernelError
from tqdm import tqdm

from catlib import __version__
from catlib.reports import cells, glossary
from catlib.reports.folders import RESULTS_FILE, put_in_place
from catlib.reports.html import render_report
from catlib.reports.report import OUTPUT_VARIABLE
from catlib.reports.studies import Job, Study

FORMAT_VERSION = 1  # of results.json
STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
_KERNEL_SPEC = {"name": "python3", "display_name": "Python 3", "language": "python"}
_LONGEST_CAUSE = 1200  # characters of an error's message


class StudyError(Exception):
    """A study failed. The message is its cause, in a line or two."""


class Stop:
    """Ends studies that run in other threads, which an interrupt does not reach."""

    def __init__(self) -> None:
        self.is_set = False
        self.kernels: list[KernelManager] = []

    def now(self) -> None:
        """Kill the kernels. One that is still starting stops at its first cell."""
        self.is_set = True
        for kernel in self.kernels:
            with suppress(RuntimeError, OSError):  # it has ended already
                kernel.signal_kernel(getattr(signal, "SIGKILL", signal.SIGTERM))


def run(job: Job, out: Path, stop: Stop | None = None) -> Path:
    """Run a study, and return the path of its report. In the background, it needs a ``stop``."""
    name, started = job.study.name, time.perf_counter()
    inputs = {key: _fingerprint(path) for key, path in job.files.items()}
    with tempfile.TemporaryDirectory(prefix=f".{name}.", dir=out.resolve()) as scratch:
        new = Path(scratch, "new")
        new.mkdir()
        notebook = _execute(job, new, stop)
        results = _results(job, new, inputs, time.perf_counter() - started)
        nbformat.write(notebook, new / f"{name}.ipynb")
        if any(f"]({glossary.FILE}" in cell.source for cell in notebook.cells):
            shutil.copyfile(glossary.find(job.study.path.parent), new / glossary.FILE)
        page = render_report(notebook, results, job.study.path.parent)
        (new / "report.html").write_text(page, encoding="utf-8")
        results["files"] = sorted({path.name for path in new.iterdir()} | {RESULTS_FILE})
        (new / RESULTS_FILE).write_text(json.dumps(results, indent=1), encoding="utf-8")
        with undisturbed():
            put_in_place(new, out / name, job.files.values())
    return out / name / "report.html"


def run_lesson(path: Path) -> nbformat.NotebookNode:
    """Run a lesson with its solutions, and return it with its outputs. It writes no files."""
    with tempfile.TemporaryDirectory() as unused:
        return _execute(Job(Study.load(path), {}), Path(unused), None)


def _execute(job: Job, folder: Path, stop: Stop | None) -> nbformat.NotebookNode:
    """Run the study's notebook, which writes into ``folder``, and return it with its outputs."""
    notebook = nbformat.read(job.study.path, as_version=4)
    notebook = nbformat.v4.upgrade(notebook)  # so that its cells have ids, as the added ones do
    notebook.cells = cells.brief(notebook.cells) if job.brief else cells.solved(notebook.cells)
    notebook.metadata.kernelspec = dict(_KERNEL_SPEC)
    parameters = {**job.changes, **{name: str(path) for name, path in job.files.items()}}
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    progress = _Progress(notebook, adds_cell=bool(parameters), stop=stop)
    with progress.bar, _kernel(job.study.path.parent, folder, shares_cores=bool(stop)) as kernel:
        if stop:
            stop.kernels.append(kernel)
        try:
            executed = papermill.execute_notebook(
                notebook,
                None,
                parameters,
                progress_bar=False,
                km=kernel,
                on_cell_start=progress.advance,
            )
        except (papermill.PapermillExecutionError, DeadKernelError) as error:
            raise StudyError(f'in "{progress.section}": {_cause(error)}') from None
    # Papermill takes sys.exit(0) for success, and skips the remaining cells.
    if executed.metadata.papermill.exception:
        raise StudyError(f'in "{progress.section}": the notebook exited before its end.')
    for cell in executed.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_progress_bar(output)]
    return executed


class _Progress:
    """Shows how far a notebook has come, and keeps its section for the message of a failure."""

    def __init__(self, notebook: nbformat.NotebookNode, adds_cell: bool, stop: Stop | None) -> None:
        self.section = "start"
        self._notebook = notebook
        self._stop = stop
        self.bar = tqdm(
            total=len(notebook.cells) + adds_cell,  # papermill adds one for changed parameters
            bar_format="  {percentage:3.0f}% |{bar:20}| {elapsed} {desc}",
            file=sys.stdout,
            leave=False,
            disable=None if stop is None else True,  # two bars would overwrite each other
        )

    def advance(self, cell: nbformat.NotebookNode, cell_index: int) -> None:
        """Count a cell that is about to run, unless the run has been stopped."""
        if self._stop and self._stop.is_set:
            raise StudyError("because the run was stopped.")
        if cell.cell_type == "markdown" and (heading := re.search(r"(?m)^## (.+)", cell.source)):
            self.section = heading[1]
            self.bar.set_description_str(self.section)
            if self.bar.disable and self._stop is None:  # not a terminal
                done = cell_index / len(self._notebook.cells)
                print(f"  {done:4.0%} {self.section}", flush=True)
        self.bar.update()


def _cause(error: papermill.PapermillExecutionError | DeadKernelError) -> str:
    """Why a notebook failed, on one line."""
    if isinstance(error, DeadKernelError):
        return "the kernel died, perhaps for lack of memory."
    if error.ename == "InputError":
        cause = error.evalue
    elif "MemoryError" in error.ename:
        cause = f"there is too little memory ({error.evalue}). Use a smaller size or file."
    else:
        cause = f"{error.ename}: {error.evalue}"
    return " ".join(cause.split())[:_LONGEST_CAUSE]


def _is_progress_bar(output: nbformat.NotebookNode) -> bool:
    redrawn = output.get("name") == "stderr" and ("\r" in output.text or not output.text.strip())
    return redrawn or "application/vnd.jupyter.widget-view+json" in output.get("data", {})


@contextmanager
def _kernel(cwd: Path, output: Path, shares_cores: bool) -> Iterator[KernelManager]:
    """A kernel of this very interpreter, killed with its children when the block ends."""
    with tempfile.TemporaryDirectory() as sockets:
        kernel = KernelManager(
            # With no folders to search, "python3" can only mean sys.executable.
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            kernel_name="python3",
            client_class="jupyter_client.asynchronous.AsyncKernelClient",
            connection_file=str(Path(sockets, "kernel.json")),
        )
        if os.name == "posix" and len(sockets) < 80:  # a socket's path is limited to about 100
            kernel.transport, kernel.ip = "ipc", str(Path(sockets, "kernel"))
        # A back end set for the user's desktop would open windows, or draw nothing.
        env = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
        if shares_cores:  # the threads of matrix operations spin as they wait, which starves others
            env |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        try:
            kernel.start_kernel(
                cwd=str(cwd),
                env=env | {OUTPUT_VARIABLE: str(output), "TQDM_DISABLE": "1"},
                extra_arguments=["--HistoryManager.enabled=False"],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            yield kernel
        finally:
            with undisturbed():
                if kernel.has_kernel:
                    kernel.shutdown_kernel(now=True)


@contextmanager
def undisturbed() -> Iterator[None]:
    """Put off any request to stop until the block has ended."""
    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        yield
        return
    caught: list[int] = []
    before = {s: signal.signal(s, lambda number, _: caught.append(number)) for s in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if caught:
        raise KeyboardInterrupt


def _fingerprint(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        return {"file": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def _results(job: Job, folder: Path, inputs: dict[str, Any], seconds: float) -> dict[str, Any]:
    """What the notebook recorded, with all that is needed to run it again."""
    # Files go by name and hash: a report is sent on, and the sender's folders are private.
    changed = {**job.changes, **{name: path.name for name, path in job.files.items()}}
    values = {name: p.default for name, p in job.study.parameters.items()} | changed
    recorded = folder / RESULTS_FILE
    return {
        "format_version": FORMAT_VERSION,
        "study": job.study.name,
        "title": job.study.title,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(seconds, 1),
        "parameters": json.loads(json.dumps(values, default=repr)),
        "changed": [k for k, v in changed.items() if v != job.study.parameters[k].default],
        "brief": job.brief,
        "seed": values.get("seed"),
        "inputs": {"notebook": _fingerprint(job.study.path)} | inputs,
        "versions": _versions(),
        "results": {},
    } | (json.loads(recorded.read_text(encoding="utf-8")) if recorded.exists() else {})


def _versions() -> dict[str, str]:
    """The versions of Python, of catlib, and of the packages that it always needs."""
    # An editable install's metadata keeps the version that it was installed at.
    versions = {"python": platform.python_version(), "catlib": __version__}
    for requirement in metadata.requires("catlib") or []:
        is_conditional = ";" in requirement  # as in 'pytest>=8; extra == "test"'
        if not is_conditional and (package := re.match(r"[\w.-]+", requirement)):
            with suppress(metadata.PackageNotFoundError):
                versions[package[0]] = metadata.version(package[0])
    return versions
