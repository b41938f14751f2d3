"""How results show at a prompt and in a notebook."""

from html import escape
from typing import Any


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
