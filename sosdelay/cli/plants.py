"""The system that a PROBLEM argument names: a bundled one, or one in a user's Python file."""

from __future__ import annotations

import codecs
import linecache
import sys
import traceback
from contextlib import redirect_stdout
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

import sosdelay as sd
from sosdelay.errors import ModelError, SosdelayError


def load(problem: str, settings: dict[str, float]) -> sd.System:
    file, _, name = problem.rpartition(":")
    if not (file and name.isidentifier()) or Path(problem).is_file():
        file, name = problem, "system"
    path = Path(file).expanduser()
    if problem in sd.problems.names() or not (path.is_file() or path.suffix == ".py" or len(path.parts) > 1):
        return sd.problems.load(problem, **settings)
    if path.suffix == ".json":
        raise ModelError(f"{path} is not a Python file; to check a certificate, run sosdelay verify {path}")
    source = _source(path)
    path = path.resolve()
    module = ModuleType("sosdelay_plant")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))
    try:
        # What the file prints must not mix with --json.
        with redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
            found = vars(module).get(name)
            system = found(**settings) if callable(found) else found
    except (Exception, SystemExit) as error:
        raise ModelError(_located(error, path)) from None
    if not isinstance(system, sd.System):
        others = [key for key, value in vars(module).items() if isinstance(value, sd.System)]
        fix = f"name one, as in {file}:{others[0]}" if others else f"write {name} = sd.System(...)"
        raise ModelError(f"{file} defines no System called {name}; {fix}")
    if settings and not callable(found):
        raise ModelError(f"{name} in {file} takes no --set; make it a function that returns the System")
    return system


def _source(path: Path) -> str:
    try:
        data = path.read_bytes()
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
        return decode_source(data)
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None
    except (SyntaxError, UnicodeError):
        raise ModelError(f"{path} is not text in UTF-8; save it in that encoding") from None


def _located(error: BaseException, path: Path) -> str:
    """The error, at the last line of the user's own code that led to it."""
    message = str(error) if isinstance(error, SosdelayError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename:
        file, number, message = error.filename, error.lineno or 1, f"SyntaxError: {error.msg}"
    else:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if f.filename == str(path) or _is_neighbour(Path(f.filename), path.parent)]
        if not own:
            return f"{path}: {message}"
        file, number = own[-1].filename, own[-1].lineno or 1
    return f"{file}, line {number}: {message}\n    {linecache.getline(file, number).strip()}"


def _is_neighbour(file: Path, folder: Path) -> bool:
    is_library = "site-packages" in file.parts or file.is_relative_to(Path(sd.__file__).parent)
    return file.is_relative_to(folder) and not is_library and not file.is_relative_to(sys.base_prefix)
