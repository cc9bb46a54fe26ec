"""Results stored at the release must come out again, with every key and the same figures.

They show that nothing moved; the methods' own tests show that the figures are right. Run this
file as a script to store them anew, and say in the commit why a figure moved.
"""

import contextlib
import io
import json
import math
from importlib.resources import files
from pathlib import Path

import pytest

from perdure.cli import main

STORED = Path(__file__).with_name("results")
COSTS = "--value 2e6 --repair-cost 1e4 --failure-growth 1.23"
FACTORS = "--factors time,total_hours,total_starts --limit 15"
COMMANDS = {
    "startup": "startup startup.csv --accept 0.98 --reject 0.92 --characteristic",
    "residual-life": f"residual-life residual-life.csv --mtbf-limit 12 {COSTS} --require 1q",
    "fleet": "residual-life fleet.csv --by unit --mtbf-limit 900",
    "shelf-life": "shelf-life shelf-life.csv --age 12",
    "shelf-life-published": "shelf-life shelf-life.csv --age 12 --as-published --bootstrap 20",
    "gmdh": f"gmdh gmdh.csv {FACTORS} --usage total_hours=600",
    "wearout": "wearout wearout.csv --age 10 --survival 0.9",
    "wearout-published": "wearout wearout.csv --as-published --normal-until 10",
}
# Wording, versions and the formulas that a method calls may change. Their keys and types may not.
FREE = ("warnings", "reason", "verdict_reason", "versions", "formulas")


def assess(name):
    method, sample, *flags = COMMANDS[name].split()
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main(["assess", method, str(files("perdure") / "samples" / sample), *flags, "--json"])
    return json.loads(out.getvalue())


def changes(old, new, place=""):
    if place.rpartition(".")[2] in FREE and type(old) is type(new):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from changes(old[key], new.get(key, ...), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, f"{place}[{index}]")
    elif isinstance(old, float) and isinstance(new, float):
        # A search stops at slightly different places on different processors.
        if not math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-12):
            yield f"{place}: was {old}, is {new}"
    elif old != new:
        yield f"{place}: was {old!r}, is {'gone' if new is ... else repr(new)}"


@pytest.mark.parametrize("name", COMMANDS)
def test_a_stored_result_comes_out_again(name):
    stored = json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))
    assert list(changes(stored, assess(name))) == []


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ({"life": [2.0], "upper": None, "warnings": ["new words"], "added": 1}, 0),
        ({"life": [2.0001], "upper": None, "warnings": []}, 1),
        ({"life": [2.0, 3.0], "upper": "inf", "warnings": []}, 2),
        ({"life": [2.0]}, 2),
    ],
)
def test_a_moved_figure_or_a_lost_key_is_seen(new, count):
    assert len(list(changes({"life": [2.0], "upper": None, "warnings": []}, new))) == count


if __name__ == "__main__":
    STORED.mkdir(exist_ok=True)
    for name in COMMANDS:
        (STORED / f"{name}.json").write_bytes(f"{json.dumps(assess(name), indent=1)}\n".encode())
