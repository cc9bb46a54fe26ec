"""Feeds damaged samples and odd flags to `perdure assess`, and reports every crash.

    python tests/data/fuzz.py --runs 2000 --seed 1

A run passes if it ends with status 0, 1 or 2, with strict JSON or a message, and with no Python
warning. Inputs that fail are kept, and each is printed with the command that repeats it.
"""

import argparse
import contextlib
import csv
import io
import json
import random
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from importlib.resources import files
from pathlib import Path

import openpyxl

from perdure.assess.adapter import METHODS, load_adapter
from perdure.assess.page import command_line
from perdure.cli import main

NUMBERS = [str(x) for x in (0, 1, 2, -1, 0.5, 1 - 1e-12, 1e-12, 1e-300, 1e300, 1e15, 2024, 45306)]
WORDS = [
    *("", " ", "nan", "inf", "1,234", "1.234,5", "50%", "2y", "2024Q1", "01/02/2024", "9999-12-31"),
    *("0001-01-01", "Total", "=1+1", '"', "<b>$x^$", "٣", "１２", "\x1b[2J", "time", "x" * 500),
]
SHARED_FLAGS = ["--confidence", "--origin", "--time-unit", "--by", "--where", "--column", "--set"]


def damage_cells(rows, chance):
    row, column = chance.choice(rows), chance.randrange(len(rows[-1]) or 1)
    value = chance.choice(chance.choice([NUMBERS, WORDS]))
    match chance.randrange(16):
        case 0 | 1:
            row[column : column + 1] = [value]
        case 2:
            for each in rows[1:]:
                each[column : column + 1] = [value]
        case 3:
            del rows[chance.randint(1, min(6, len(rows))) :]
        case 4:
            rows.insert(chance.randrange(len(rows) + 1), list(row))
        case 5:
            for each in rows:
                del each[column : column + 1]
        case 6:
            scale = 10.0 ** chance.choice([-200, -20, -6, 6, 12, 200])
            for each in rows:
                with contextlib.suppress(ValueError, IndexError):
                    each[column] = repr(float(each[column]) * scale)
        case 7:
            for year, each in enumerate(rows[1:], 2000):
                each[column : column + 1] = [f"{year}{['Q1', '-03-15'][len(value) % 2]}"]
        case 8 | 9 | 10:  # these and the rest leave most files valid, and so reach the methods
            del rows[chance.randint(min(3, len(rows)), len(rows)) :]
        case _:
            factor = chance.choice([0, 0, 2, 1000])
            for each in rows[chance.randrange(len(rows)) :][: chance.choice([1, 99])]:
                with contextlib.suppress(ValueError, IndexError):
                    each[column] = repr(float(each[column]) * factor)


def saved(rows, chance):
    if chance.random() < 0.15:
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append([cell.replace("\x1b", "") for cell in row])
        book.save(content)
        data = bytearray(content.getvalue())
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=chance.choice(",;\t")).writerows(rows)
        data = bytearray(
            text.getvalue().encode(chance.choice(["utf-8", "utf-16", "cp1251"]), "replace")
        )
    while data and chance.random() < 0.1:
        location = chance.randrange(len(data))
        data[location : location + chance.randrange(3)] = chance.randbytes(chance.randrange(3))
    return bytes(data)


def odd_flags(adapter, headers, chance):
    flags = []
    while chance.random() < 0.35:
        option = chance.choice(adapter.options)
        value = chance.choice(chance.choice([NUMBERS, NUMBERS, WORDS, headers or WORDS]))
        if chance.random() < 0.3:
            flag = chance.choice(SHARED_FLAGS + ["--require"] * bool(adapter.life))
            pair = f"{chance.choice(headers or WORDS)}=" * (flag in SHARED_FLAGS[-3:])
            flags.append(f"{flag}={pair}{value}")
        elif option.kind == "switch":
            flags.append(option.flag)
        else:
            flags.append(f"{option.flag}={chance.choice(option.choices or [value])}")
    return flags


def refuse_constant(name):
    raise ValueError(f"{name} is not JSON")


def attempt(words):
    """The exit status. Raises if the run crashed or its output is malformed."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("error")
        try:
            status = main(["assess", *words])
        except SystemExit as stop:
            status = stop.code
    assert status in (0, 1, 2)
    assert err.getvalue() if status == 2 else out.getvalue()
    assert "the method failed with" not in out.getvalue() + err.getvalue(), err.getvalue()[-300:]
    if "--json" in words and out.getvalue():
        json.loads(out.getvalue(), parse_constant=refuse_constant)
    return status


def fuzz(runs, seed, methods):
    chance, folder = random.Random(seed), Path(tempfile.mkdtemp(prefix="perdure-fuzz-"))
    statuses, crashes = Counter(), Counter()
    for run in range(runs):
        method = chance.choice(methods)
        adapter = load_adapter(method)
        sample = (files("perdure") / "samples" / adapter.demo.sample).read_text(encoding="utf-8")
        rows = list(csv.reader(sample.splitlines()))
        for _ in range(chance.choice([0, 1, 1, 2, 3])):
            damage_cells(rows, chance)
        path = folder / f"{run}.csv"
        path.write_bytes(saved(rows, chance))
        output = chance.choices([[], ["--json"], ["--report", f"{folder}/r.html"]], [5, 5, 1])[0]
        flags = [*adapter.demo.flags, *odd_flags(adapter, rows[0], chance), *output]
        words = [str(path), *flags, "--workers", "1"]
        try:
            statuses[attempt([method, *words])] += 1
            path.unlink()
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            frame = ([each for each in frames if "perdure" in Path(each.filename).parts] or frames)[
                -1
            ]
            location = f"{frame.filename}:{frame.lineno}"
            crashes[location] += 1
            if crashes[location] == 1:
                print(f"{location}: {error!r:.300}\n  {command_line(method, words)}", flush=True)
    print(f"{runs} runs: statuses {dict(sorted(statuses.items()))}, {crashes.total()} crashes")
    return bool(crashes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--method", action="append", choices=METHODS)
    arguments = parser.parse_args()
    sys.exit(fuzz(arguments.runs, arguments.seed, arguments.method or list(METHODS)))
