"""Settings from TOML files and dictionaries, with errors that name the key."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from microsim.errors import InputError, suggest

Settings = TypeVar("Settings", bound=BaseModel)

MAX_SETTINGS_BYTES = 20_000_000


class Strict(BaseModel):
    """Settings that refuse unknown keys, and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Checked(Strict):
    """Settings that a user may also build in Python, where a fault is an InputError too."""

    if not TYPE_CHECKING:

        def __init__(self, /, **values):
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise settings_error(error, type(self), type(self).__name__) from None

        __init__.__pydantic_base_init__ = True  # or pydantic would call it for nested tables too


def readable_up_to(newest: int) -> AfterValidator:
    """The check on a file's `format` key."""

    def check(version: int) -> int:
        if version > newest:
            raise ValueError(f"version {version} is from a newer release. Upgrade to read it")
        return version

    return AfterValidator(check)


def load_toml(path: str | Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(raw) > MAX_SETTINGS_BYTES:
        raise InputError(f"{path}: is over the limit of 20 MB for a settings file.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads("\n".join(text.replace("\r\n", "\n").split("\r")))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from None


def parse_settings(values: Mapping[str, Any], model: type[Settings], place: str) -> Settings:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise settings_error(error, model, place) from None


def settings_error(error: ValidationError, model: type[BaseModel], place: str) -> InputError:
    return InputError(*(_describe(problem, model, place) for problem in error.errors()))


def _describe(problem: Mapping[str, Any], model: type[BaseModel], place: str) -> str:
    path = problem["loc"]
    if problem["type"] == "extra_forbidden":
        *path, key = path
        cause = f"unknown key '{key}'. {suggest(str(key), _keys_at(model, path))}"
    elif problem["type"] == "missing":
        *path, key = path
        cause = f"'{key}' is missing."
    elif problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"]).rstrip(".")
        cause += "" if cause.endswith("?") else "."
    else:
        cause = f"{problem['msg'].replace('Input should', 'should')}, not {problem['input']!r}."
    steps = "".join(f" {step + 1}" if isinstance(step, int) else f", {step}" for step in path)
    return f"{place}{steps}: {cause}"


def _keys_at(model: type[BaseModel], path: list[str | int]) -> list[str]:
    """The keys that the nested table at `path` may have."""
    fields = {
        field.serialization_alias or name: field for name, field in model.model_fields.items()
    }
    for position, step in enumerate(path):
        if isinstance(step, str) and step in fields:
            pending: list[Any] = [fields[step].annotation]
            while pending:
                kind = pending.pop()
                if isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel):
                    return _keys_at(kind, path[position + 1 :])
                pending.extend(get_args(kind))
    return list(fields)
