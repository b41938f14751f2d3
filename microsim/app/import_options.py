"""What a visitor can tell the importer, in plain words."""

from microsim.findings import Choice

# Each of `import_table`'s keys that takes a value: what it does, and an example.
OPTIONS = {
    "where": ("Keep only some rows (--where)", "geo=BG*  or  region=!Unknown"),
    "year": ("Keep a year, or date the file (--year)", "2020"),
    "shift": ("Add to the file’s years (--shift)", "-1"),
    "columns": ("A column’s meaning (--columns)", "Alter=age"),
    "labels": ("Rename a label (--labels)", "00-05=0-4"),
    "given": ("Give all rows a label (--given)", "region=Bern"),
    "unit": ("Multiply the figures (--unit)", "1000"),
    "sheet": ("Read one sheet (--sheet)", "Data"),
    "level": ("Level of regions (--level)", "2"),
    "total_regions": ("A region that is a total (--total-regions)", "Bulgaria"),
    "add": ("Add up a column’s labels (--add)", "citizenship"),
    "interval": ("Years that a count covers (--interval)", "5"),
    "kind": ("Kind of migration (--kind)", "transitions"),
    "encoding": ("Encoding (--encoding)", "cp1250"),
    "decimal": ("Decimal mark (--decimal)", ","),
    "rates": ("The figures are rates (--rates)", ""),
    "insist": ("Keep what looks wrong (--insist)", ""),
}


def told(choice: Choice) -> str:
    """As in "Keep only some rows: geo=BG*"."""
    what = OPTIONS.get(choice.key, (choice.key,))[0].partition(" (")[0]
    value = choice.value
    if isinstance(value, dict):
        value = "; ".join(f"{k} = {_listed(x)}" for k, x in value.items())
    return what if value is True else f"{what}: {_listed(value)}"


def _listed(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def typed(key: str, text: str) -> Choice:
    """The importer checks the value, and says what is wrong with it."""
    if key in ("rates", "insist"):
        return Choice(key, True)
    if key in ("where", "columns", "labels", "given"):
        name, _, value = text.partition("=")
        return Choice(key, {name.strip(): value.strip()})
    return Choice(key, text.replace(",", " ").split() if key == "year" else text.strip())
