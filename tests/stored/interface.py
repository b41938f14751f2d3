"""Describe a release's interface, and find what the present code no longer offers of it.

To record a release, run this file from that release's folder, with it on PYTHONPATH:
`python interface.py > interface.json`. With `--all` it describes every name that has no leading
underscore, which is useful after moving modules: `python interface.py --check FILE` lists the gaps.
"""

import ast
import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import typer

PACKAGES = ("microsim", "calibration")
EXPORTING = ("microsim", "microsim.ageing", "microsim.report.figures")


def parameters(function):
    """Each as `name`, with `*` before it if it is keyword-only, and `=` and any plain default."""
    try:
        listed = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return None
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    words = []
    for each in listed:
        plain = each.default is None or type(each.default) in (bool, int, float, str)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "="
        words.append(marks.get(each.kind.name, "") + each.name + default)
    return words


def members(kind):
    """The names that a class or its instances offer, apart from those of other packages' bases."""
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    names = set()
    for base in ours:
        names |= {*vars(base), *inspect.get_annotations(base)}
        if inspect.isfunction(start := vars(base).get("__init__")):
            names |= set(start.__code__.co_names) & assigned(start)
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def assigned(function):
    try:
        source = inspect.getsource(function)
    except OSError:  # made by `dataclass`
        return set()
    return set(re.findall(r"\bself\.(\w+)\b(?=[^=(\n]*=[^=])", source))


def described(entry, found):
    if not callable(found) or not getattr(found, "__module__", "").startswith(PACKAGES):
        return {entry: None}
    listed = {entry: parameters(found)}
    for name in members(found) if inspect.isclass(found) else ():
        method = inspect.getattr_static(found, name, None)
        is_method = inspect.isfunction(method) or isinstance(method, classmethod | staticmethod)
        listed[f"{entry}.{name}"] = parameters(getattr(found, name)) if is_method else None
    return listed


def flags():
    listed, cli = {}, typer.main.get_command(import_module("microsim.cli.main").cli)
    for name, command in cli.commands.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        listed[name] = {flag: each.default for each in options for flag in each.opts}
        listed[name] |= {flag: None for each in options for flag in each.secondary_opts}
    return listed


def public_names():
    """What the packages export, what the manual names or imports, and what experiments/ import."""
    names = {(module, name) for module in EXPORTING for name in import_module(module).__all__}
    programs = [path.read_text("utf-8") for path in Path("experiments").glob("*.py")]
    for page in [Path("README.md"), *Path("docs").glob("*.md")]:
        programs += re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
        prose = re.findall(
            r"`((?:microsim|calibration)\.\w+[\w.]*)\.(\w+)`", page.read_text("utf-8")
        )
        names |= set(prose)
    for node in (node for program in programs for node in ast.walk(ast.parse(program))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in PACKAGES:
            names |= {(node.module, each.name) for each in node.names}
    return names


def all_names():
    names = set()
    for path in (path for package in PACKAGES for path in Path(package).rglob("*.py")):
        if path.name == "__main__.py":
            continue
        module = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        for node in ast.parse(path.read_bytes()).body:
            targets = getattr(node, "targets", [getattr(node, "target", None)])
            stored = (x for target in filter(None, targets) for x in ast.walk(target))
            own = [x.id for x in stored if isinstance(x, ast.Name)] + [getattr(node, "name", "_")]
            names |= {(module, name) for name in own if not name.startswith("_")}
    return names


def imported(module, name):
    namespace = {}
    exec(f"from {module} import {name}", namespace)
    return namespace[name]


def interface(names):
    listed = {}
    for module, name in sorted(names):
        listed |= described(f"{module}:{name}", imported(module, name))
    return listed


def call_gaps(old, new):
    """Why a call that fitted the parameters `old` might not fit `new`, or do something else."""

    def by_name(words):
        return {word.partition("=")[0].lstrip("*"): word for word in words if word[:2] != "**"}

    def in_order(words):
        return [word.partition("=")[0] for word in words if word[0] not in "*."]

    before, now = by_name(old), by_name(new)
    if in_order(new)[: len(in_order(old))] != in_order(old):
        yield f"took {in_order(old)} in that order, and now takes {in_order(new)}"
    for name, word in before.items():
        if name not in now and not any(word.startswith("**") for word in new):
            yield f"has lost the argument {name}"
        elif "=" in word:  # a default that is not plain is recorded as a bare `=`
            default, present = word[word.index("=") :], now.get(name, word)
            if not (present.endswith(default) or (default == "=" and "=" in present)):
                yield f"had {word}, and now has {present}"
    for name, word in now.items():
        if name not in before and "=" not in word and word[0] != ".":
            yield f"needs the new argument {name}"


def gaps(released):
    """A line for each thing in a recorded interface that the present code does not offer."""
    for entry, old in released["names"].items():
        module, _, path = entry.partition(":")
        name, _, member = path.partition(".")
        try:
            found = imported(module, name)
        except ImportError:
            if not member:
                yield f"{entry} cannot be imported"
            continue
        if member and not inspect.isclass(found):
            continue
        if member and not (hasattr(found, member) or member in members(found)):
            yield f"{entry} is missing"
        elif old is not None:
            new = parameters(getattr(found, member, None) if member else found)
            yield from (f"{entry} {gap}" for gap in call_gaps(old, new or []))
    now = flags()
    for command, options in released["flags"].items():
        for flag, default in options.items():
            if flag not in now.get(command, ()):
                yield f"microsim {command} has lost {flag}"
            elif now[command][flag] not in (default, None):  # None leaves it to the function
                yield f"microsim {command} {flag} had the default {default}"


if __name__ == "__main__":
    if "--check" in sys.argv:
        print(*gaps(json.loads(Path(sys.argv[-1]).read_text("utf-8"))), sep="\n")
    else:
        names = public_names() | (all_names() if "--all" in sys.argv else set())
        parts = {"names": interface(names), "flags": flags()}
        blocks = {
            part: ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in listed.items())
            for part, listed in parts.items()
        }
        print("{" + ",\n".join(f'"{part}": {{\n{text}\n}}' for part, text in blocks.items()) + "}")
