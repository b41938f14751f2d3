"""Time and memory of `microsim import` on invented downloads of growing size.

python -m benchmarks.imports [MEGABYTES...]
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

AGES = ["TOTAL", "Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_OPEN"]
YEARS = range(1990, 2024)


def regions():
    """Each region's code and counts (sex, age, year), with totals first. All are illustrative."""
    rng = np.random.default_rng(0)
    for country, number in product(("XA", "XB", "XC", "XD", "XE", "XF"), range(1000)):
        counts = rng.poisson(rng.uniform(500, 9000), (2, len(AGES) - 1, len(YEARS)))
        counts = np.concatenate([counts.sum(axis=1, keepdims=True), counts], axis=1)
        yield f"{country}{number:03}", np.concatenate([counts.sum(axis=0, keepdims=True), counts])


def wide():
    yield "freq,unit,sex,age,geo\\TIME_PERIOD\t" + "\t".join(f"{x} " for x in YEARS) + "\n"
    for code, counts in regions():
        rows = zip(product("TFM", AGES), counts.reshape(-1, len(YEARS)).tolist(), strict=True)
        yield "".join(
            f"A,NR,{s},{a},{code}\t" + " \t".join(map(str, x)) + " \n" for (s, a), x in rows
        )


def long():
    yield "DATAFLOW,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    for code, counts in regions():
        rows = zip(product("TFM", AGES, YEARS), counts.ravel().tolist(), strict=True)
        yield "".join(f"DEMO(1.0),A,NR,{s},{a},{code},{y},{x},\n" for (s, a, y), x in rows)


def cube(size, is_json):
    """PC-Axis and JSON-stat state their regions before their cells."""
    codes, lines, length = [], [], 0
    for code, counts in regions():
        codes.append(code)
        lines.append(("," if is_json else " ").join(map(str, counts.ravel().tolist())))
        if (length := length + len(lines[-1])) > size * 1e6:
            break
    labels = {"geo": codes, "sex": list("TFM"), "age": AGES, "year": list(map(str, YEARS))}
    if is_json:
        head = {
            "id": list(labels),
            "dimension": {x: {"category": {"index": y}} for x, y in labels.items()},
        }
        return f'{json.dumps(head)[:-1]}, "value": [{",".join(lines)}]}}'
    head = "".join(f'VALUES("{x}")={json.dumps(y)[1:-1]};\n' for x, y in labels.items())
    return f'STUB="geo","sex","age";\nHEADING="year";\n{head}DATA=\n{" ".join(lines)};'


def rows(layout, size):
    pieces, length = [], 0
    for text in layout():
        pieces.append(text)
        if (length := length + len(text)) > size * 1e6:
            break
    return "".join(pieces)


FORMATS = {
    "SDMX-CSV": partial(rows, long),
    "Eurostat TSV": partial(rows, wide),
    "PC-Axis": partial(cube, is_json=False),
    "JSON-stat": partial(cube, is_json=True),
}


def write(path, name, size):
    path.write_text(FORMATS[name](size))


def measure(path):
    """Exit status, processor seconds and peak gigabytes."""
    command = [sys.executable, "-c", "from microsim.cli.main import main; main()", "import", path]
    command += ["--table", "population", "--out", path.parent / "data", "--force"]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    peak = used.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return (
        f"exit {os.waitstatus_to_exitcode(status)}, {used.ru_utime + used.ru_stime:.1f} s, "
        f"{peak:.2f} GB"
    )


def main(sizes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "download.txt")
        for name, size in product(FORMATS, sizes):
            # In a process of its own, since a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write, path, name, size).result()
            print(f"{name}, {path.stat().st_size / 1e6:.0f} MB: {measure(path)}", flush=True)
        path.write_bytes(gzip.compress(b"0" * 10**7) * 300)
        print(f"an archive of 3 GB: {measure(path)}")


if __name__ == "__main__":
    main([int(x) for x in sys.argv[1:]] or [50, 200])
