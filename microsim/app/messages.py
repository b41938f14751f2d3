"""The terminal's messages in the words of the page, which has controls where that has flags."""

import re
from pathlib import Path

from microsim.studies.calibrated import OWN_FIGURES
from microsim.studies.study_file import Study

LAYERS = {
    "constant": "Constant rates",
    "tables": "The tables’ later years",
    "trend": "The trend of past years",
}
# Each of `import_table`'s keys that the page offers: what it does, and an example of any value.
IMPORT_OPTIONS = {
    "where": ("Keep only some rows", "geo=BG*  or  region=!Unknown"),
    "year": ("Keep a year, or date the file", "2020"),
    "shift": ("Add to the file’s years", "-1"),
    "columns": ("A column’s meaning", "Alter=age"),
    "labels": ("Rename a label", "00-05=0-4"),
    "given": ("Give all rows a label", "region=Bern"),
    "unit": ("Multiply the figures", "1000"),
    "sheet": ("Read one sheet", "Data"),
    "level": ("Level of regions", "2"),
    "total_regions": ("A region that is a total", "Bulgaria"),
    "add": ("Add up a column’s labels", "citizenship"),
    "interval": ("Years that a count covers", "5"),
    "kind": ("Kind of migration", "transitions"),
    "encoding": ("Encoding", "cp1250"),
    "decimal": ("Decimal mark", ","),
    "delimiter": ("What parts the columns", ";"),
    "missing": ("A code for a missing figure", "-1"),
    "header_rows": ("Rows of the header", "4-6"),
    "figure_rows": ("Rows of figures", "8-120"),
    "label_columns": ("Columns of labels", "1-2"),
    "figure_columns": ("Columns of figures", "3-"),
    "rates": ("The figures are rates", ""),
    "insist": ("Keep what looks wrong", ""),
}
_CONTROLS = {key.replace("_", "-"): label for key, (label, _) in IMPORT_OPTIONS.items()} | {
    "sample": "Sample",
    "years": "Horizon",
    "base-year": "Base year",
    "replicates": "Intervals",
    "assumptions": "Assumptions",
    "families": "Families",
    "no-families": "Families: off",
    "households": "Households",
    "no-households": "Households: off",
    "show": "Point at the headers and figures",
}
_REWORDED = {
    r"^study\.toml[^:]*: |^settings, ": "",
    r"^.*, change \d+: takes": "The policy takes",
    r" `add` and `value` are .*": "",
    r"To keep (it|one), write .* under \[history\] in dataset\.toml\.": "",
    r"dataset\.toml, history\.\S+: ": "Unusual years: ",
    r"; with --.* it gives": ", and then to",
    rf"`({'|'.join(IMPORT_OPTIONS)})`": lambda found: f"“{IMPORT_OPTIONS[found[1]][0]}”",
    r"that flag\b": "that answer",
    r"as \[history\] asks": "as you asked",
    r"--sample (\d[\d.e-]*\d)": lambda found: f"a sample of {100 * float(found[1]):g}%",
    r"--assumptions (constant|tables|trend)": lambda found: f"“{LAYERS[found[1]]}”",
    rf"(?<![\w-])--({'|'.join(_CONTROLS)})(?![\w-])": lambda found: f"“{_CONTROLS[found[1]]}”",
}


def in_page_words(text: str, study: Study, *folders: Path) -> str:
    """The paths of our own `folders` mean nothing to the visitor either, and are left out."""
    for folder in folders:
        text = re.sub(rf"{re.escape(str(folder))}[/\\]((\w+|files)[/\\])*", "", text)
    for row, figure in enumerate(study.figures, start=1):
        text = re.sub(rf"{OWN_FIGURES}, row {row}\b", figure.describe().replace("\\", r"\\"), text)
    for pattern, words in _REWORDED.items():
        text = re.sub(pattern, words, text)  # type: ignore[call-overload]
    return text.strip()
