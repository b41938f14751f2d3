"""How results show at a prompt and in a notebook, and how a command is written out."""

import os
import re
import shlex
from html import escape
from typing import Any

_WINDOWS = os.name == "nt"


class Shown:
    """Gives a short `repr`, and a table in a notebook. Dataclasses need `repr=False`."""

    def _view(self) -> tuple[str, Any]:
        """A line that says what this is, and its main DataFrame or None."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._view()[0]}>"

    def _repr_html_(self) -> str:
        table = self._view()[1]
        rows = "" if table is None else table.to_html(index=False, max_rows=40, na_rep="")
        return f"<p>{escape(repr(self)[1:-1])}</p>{rows}"


def title(name: str, illustrative: bool) -> str:
    marked = not illustrative or "illustrative" in name.casefold()
    return name if marked else f"{name} (illustrative data)"


def shell_word(text: str) -> str:
    """One word of a command that the user can paste into sh, cmd.exe or PowerShell.

    cmd.exe keeps single quotes as part of the word, so double quotes are used. Where those would
    leave a character active in sh, the word is quoted for this system's own shell.
    """
    if re.fullmatch(r"[\w+=:./-]+", text):
        return text
    if not re.search(r'[$`!"\\]', text):
        return f'"{text}"'
    if not _WINDOWS:
        return shlex.quote(text)
    # Backslashes count double before a quote. Doubling the quote keeps cmd.exe inside the word.
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", text) + '"'
