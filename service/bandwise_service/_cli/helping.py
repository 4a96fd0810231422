"""Help in words. typer's own shows Python's types, and ranges as `x>=1`."""

import inspect
from pathlib import Path
from typing import Any, get_args, get_type_hints

import typer
from typer.core import TyperCommand, TyperGroup

_VALUES: dict[object, str] = {int: "N", float: "NUMBER", Path: "PATH"}


def _usage(parameter: Any, hint: Any) -> str:
    """From the annotation, as typer's own record of a type differs from version to version."""
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    flags = ", ".join(sorted(parameter.opts, key=len))
    if parameter.is_flag:
        return flags
    kind = get_args(hint)[0] if type(None) in get_args(hint) else hint
    return f"{flags} {parameter.metavar or '|'.join(get_args(kind)) or _VALUES.get(kind, 'TEXT')}"


def _meaning(parameter: Any) -> str:
    words, default = [parameter.help or ""], parameter.default
    if isinstance(parameter.show_default, str):
        default = parameter.show_default
    if parameter.required and parameter.param_type_name == "option":
        words.append("Required.")
    elif isinstance(default, str | int | float | Path) and default is not False:
        words.append(f"Default: {default}.")
    if parameter.envvar:
        words.append(f"Variable: {parameter.envvar}.")
    return " ".join(words)


def _list_parameters(command: Any, context: Any, formatter: Any) -> None:
    hints = get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    for title, kind in (("Arguments", "argument"), ("Options", "option")):
        if shown := [p for p in command.get_params(context) if p.param_type_name == kind]:
            with formatter.section(title):
                formatter.write_dl([(_usage(p, hints.get(p.name)), _meaning(p)) for p in shown])


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        _list_parameters(self, ctx, formatter)


class Group(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        _list_parameters(self, ctx, formatter)
        with formatter.section("Commands"):
            formatter.write_dl(
                [(name, (c.help or "").partition("\n")[0]) for name, c in self.commands.items()]
            )


def group(description: str, commands: dict[str, Any]) -> typer.Typer:
    made = typer.Typer(
        cls=Group,
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, command in commands.items():
        made.command(name, cls=Command)(command)
    return made
