"""Policies as the command line names them: `pmc`, `pmc(v=50)` or `rule.py:Rule(price=3)`."""

import ast
import contextlib
import functools
import importlib
import importlib.util
import inspect
import itertools
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import bandwise
import bandwise_service
from bandwise import Cell, Invalid
from bandwise.inputs import quoted
from bandwise_service._cli.scenarios import overridden
from bandwise_service._errors import Failure

if TYPE_CHECKING:
    from bandwise.simulation import Policy, Scenario

FORMS = "pmc, pmc-paper, FILE.py:CLASS or MODULE:CLASS, with any arguments as in pmc(v=50)"
_BUILT_IN = ("pmc", "pmc-paper")
_SETTINGS = ("v", "target_delay", "backlog_smoothing", "mixed_sensing")
"""The fields of a cell that tune its policy, and leave the world and the bound as they are."""
_NAMED = re.compile(r"(?:(?P<source>.+?):)??(?P<name>[\w-]+)(?P<arguments>\(.*\))?", re.DOTALL)


class Entrant(NamedTuple):
    """What `simulate` needs to run a policy. `make` is None for the scenario's own."""

    label: str
    scenario: "Scenario"
    make: "Callable[[Cell], Policy] | None" = None


def enter(text: str, scenario: "Scenario") -> Entrant:
    """A named file or module is imported, which runs it."""
    found = _NAMED.fullmatch(text.strip())
    if not found or not (found["source"] or found["name"] in _BUILT_IN):
        raise Invalid(f"{quoted(text)} is not a policy; give {FORMS}")
    source, name, arguments = found["source"], found["name"], _arguments(found["arguments"])
    label = name + (found["arguments"] or "")
    if not source:
        if unknown := [field for field in arguments if field not in _SETTINGS]:
            raise Invalid(f"{name} takes {', '.join(_SETTINGS)}, but not {quoted(unknown[0])}")
        if (delay := arguments.pop("target_delay", None)) is not None:
            delay = str(delay)
        return Entrant(label, overridden(scenario, delay, policy=name, **arguments))
    with users_code(source):
        module = _imported(source)
    if not callable(make := getattr(module, name, None)):
        raise Invalid(f"{source} has no class {quoted(name)}")
    try:
        inspect.signature(make).bind(scenario.cell, **arguments)
    except TypeError as error:
        raise Invalid(f"{name} must take the cell, then the arguments given: {error}") from None
    return Entrant(label, scenario, functools.partial(make, **arguments))


@contextlib.contextmanager
def users_code(label: str, active: bool = True) -> Iterator[None]:
    """Report a fault in it with the lines of the traceback that are the user's own.

    What it prints goes to standard error, which keeps `--json` readable.
    """
    try:
        with contextlib.redirect_stdout(sys.stderr if active else sys.stdout):
            yield
    except Exception as error:
        if not active or isinstance(error, Invalid):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        frames[:] = itertools.dropwhile(lambda frame: _is_ours(frame.filename), frames)
        lines = [*traceback.format_list(frames), *traceback.format_exception_only(error)]
        raise Failure(f"{label} failed:\n{''.join(lines).rstrip()}") from None


def _is_ours(filename: str) -> bool:
    """Whether it is part of the machinery that calls a user's code."""
    own = [Path(str(module.__file__)) for module in (bandwise, bandwise_service, importlib)]
    return (
        filename.startswith("<frozen ")
        or filename == contextlib.__file__
        or any(Path(filename).is_relative_to(each.parent) for each in own)
    )


def _arguments(text: str | None) -> dict[str, Any]:
    try:
        call = ast.parse(f"policy{text or '()'}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            given = {each.arg: ast.literal_eval(each.value) for each in call.keywords if each.arg}
            if len(given) == len(call.keywords):
                return given
    except (SyntaxError, ValueError, TypeError):
        pass
    example = "(price=3.5, mode='fast')"
    raise Invalid(f"cannot read the arguments {quoted(text)}; write them as in {example}")


def _imported(source: str) -> ModuleType:
    path = Path(source).expanduser().absolute()
    if path.suffix != ".py":
        _also_search(Path.cwd())
        try:
            return importlib.import_module(source)
        except ModuleNotFoundError as error:
            if not f"{source}.".startswith(f"{error.name}."):
                raise
            raise Invalid(
                f"there is no module {quoted(source)}; a file's name ends in .py"
            ) from None
    if not path.is_file():
        raise Invalid(f"there is no file {source}")
    _also_search(path.parent)
    # Under a name of its own, so that it cannot replace a module that is in use.
    spec = importlib.util.spec_from_file_location(f"policy_{len(sys.modules)}_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _also_search(folder: Path) -> None:
    """So that a policy can import the files beside it."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
