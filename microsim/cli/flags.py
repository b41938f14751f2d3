"""A command's flags, made from the signature of its function in the API.

The signature is read from the function's source. Importing it would load Numba and Mesa, for which
`microsim --help` would wait some seconds.
"""

import ast
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from glob import glob
from importlib.util import find_spec
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from microsim import defaults
from microsim.api.options import OPTIONS, Option, own_meanings
from microsim.storage.disk import is_litter

Flags = dict[str, Any]  # a command's arguments, by the names that its function has for them

PYTHON_ONLY = Option(python_only=True)
_PLAIN = {kind.__name__: kind for kind in (bool, int, float, str)}


def flags_of(
    module: str, function: str, /, optional: Sequence[str] = (), **special: Option
) -> Callable[[Callable[[Flags], None]], Callable[..., None]]:
    """Make a command that takes the arguments of a function of `microsim.MODULE`.

    `special` gives the terminal's form of arguments that `OPTIONS` lacks, or that differ in this
    command. One that the function does not take is a further flag, which is None by default.
    So are the `optional` arguments, which the function needs and the command can do without.
    """
    definition = _definition(f"microsim.{module}", function)
    meanings = own_meanings(ast.get_docstring(definition) or "")
    arguments = {name: (annotation, default) for name, annotation, default in _listed(definition)}
    arguments |= {name: ("", None) for name in special if name not in arguments}
    arguments |= {name: (arguments[name][0], None) for name in optional}
    parameters, unlisted = [], {}
    for name, (annotation, default) in arguments.items():
        option = special.get(name) or OPTIONS.get(name, Option())
        if option.python_only:
            continue
        if name in meanings:
            terminal = option.terminal if name in special else ""
            option = replace(option, meaning=meanings[name], terminal=terminal)
        kind = option.typed_as or _PLAIN.get(annotation.removesuffix(" | None"))
        if kind is None:
            raise TypeError(
                f"{function}: the Option of '{name}' needs `typed_as` or `python_only`."
            )
        if isinstance(default, ast.expr):
            default = _value(default)
        if get_origin(kind) is list and default is not Parameter.empty:
            unlisted[name], default = default, None  # a repeatable flag can only default to a list
        if default is False and not option.flag:  # so that it has no --no-... form
            option = replace(option, flag=f"--{name.replace('_', '-')}")
        hint = Annotated[kind | None if default is None else kind, as_flag(option)]  # type: ignore[valid-type]
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=hint))

    def decorate(act: Callable[[Flags], None]) -> Callable[..., None]:
        def command(**flags: Any) -> None:
            flags = {name: _expanded(value) for name, value in flags.items()}
            act(flags | {name: value for name, value in unlisted.items() if not flags[name]})

        command.__doc__ = act.__doc__
        command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def as_flag(option: Option) -> Any:
    """What Typer needs beside an argument's type."""
    about = {"help": option.terminal or option.meaning, "metavar": option.metavar}
    make: Any = typer.Argument if option.positional else typer.Option
    return make(*filter(None, [option.flag]), min=option.least, **about)


def with_folder(flags: Flags, command: str, data: str, scenarios: Sequence[Path] = ()) -> Flags:
    """The flags with the default `out` filled in, which is named for the data and the variant."""
    from microsim.results.naming import default_out

    layers = flags.get("assumptions")
    layers = layers if isinstance(layers, list) else [layers]
    variant = [Path(layer) for layer in layers if layer not in (None, "constant")]
    variant += [*scenarios, *filter(None, [flags.get("control"), flags.get("scenario")])]
    resume = flags.get("resume", False)
    return flags | {"out": flags["out"] or default_out(command, data, variant, resume)}


def _expanded(value: Any) -> Any:
    """Paths with `~` and a list's `*` filled in, since the shells of Windows leave that to us."""
    if isinstance(value, Path):
        return Path(os.path.expanduser(value))
    if not (isinstance(value, list) and all(isinstance(each, Path) for each in value)):
        return value
    paths = []
    for path in map(_expanded, value):
        found = [] if os.path.exists(path) else map(Path, sorted(glob(str(path))))
        paths += [each for each in found if not is_litter(each.name)] or [path]
    return paths


def _definition(module: str, function: str) -> ast.FunctionDef:
    spec = find_spec(module)
    assert spec and spec.origin
    body = ast.parse(Path(spec.origin).read_bytes()).body
    return next(x for x in body if isinstance(x, ast.FunctionDef) and x.name == function)


def _listed(definition: ast.FunctionDef) -> Iterator[tuple[str, str, Any]]:
    """The name, annotation and default of each argument, but for a positional-only one."""
    listed = definition.args
    required = [None] * (len(listed.args) - len(listed.defaults))
    given = [*required, *listed.defaults, *listed.kw_defaults]
    for argument, default in zip([*listed.args, *listed.kwonlyargs], given, strict=True):
        assert argument.annotation
        yield argument.arg, ast.unparse(argument.annotation), default or Parameter.empty


def _value(default: ast.expr) -> Any:
    """A default is written out, or is the name of a constant of `microsim.defaults`."""
    if isinstance(default, ast.Name):
        return getattr(defaults, default.id)
    return ast.literal_eval(default)
