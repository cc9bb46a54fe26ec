"""Results stored at a release must come out again, with every key and the same figures.

They show that nothing moved; the methods' own tests show that the figures are right. Each folder
`results*` holds those of one release. To store another, run this file as a script, with its name.
"""

import contextlib
import functools
import io
import json
import math
import sys
from importlib.resources import files
from pathlib import Path

import pytest

from perdure.cli import main

STORED = sorted(Path(__file__).parent.glob("results*/*.json"))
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
    "shelf-life-forecast": "shelf-life shelf-life.csv --model lognormal --forecast 2y",
    "wearout-forecast": "wearout wearout.csv --forecast 1y",
    "doubt": "residual-life residual-life.csv --mtbf-limit 12 --require 40y --accept-doubt reach",
}
# Wording, versions and the formulas that a method calls may change. Their keys and types may not.
FREE = ("warnings", "reason", "verdict_reason", "detail", "versions", "formulas")
# Each bound that has been corrected since: where its released figure now stands, and that figure.
CORRECTED = [
    ("wearout", ("extension", "model_lower"), 4.516148134519863),
    ("wearout", ("extension", "model_upper"), 5.342271859913942),
    ("fleet", (0, "residual_life", "model_lower"), 7.014870084301656),
    ("fleet", (0, "residual_life", "model_upper"), 11.058125597491937),
    ("fleet", (1, "residual_life", "model_upper"), 1.370325719571073),
    ("shelf-life", ("percent_residual_life", "model_upper"), 6.24748500318426),
    ("gmdh", ("residual_life", "model_lower"), 6.932139793496778),
]


@functools.cache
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


@pytest.mark.slow
@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_result_comes_out_again(path):
    stored = json.loads(path.read_text(encoding="utf-8"))
    assert list(changes(stored, assess(path.stem))) == []


@pytest.mark.parametrize(("name", "place", "released"), CORRECTED)
def test_a_corrected_bound_is_still_there_as_the_models_own(name, place, released):
    found = assess(name)
    for key in place:
        found = found[key]
    assert found == pytest.approx(released, rel=1e-6)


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
    folder = Path(__file__).with_name(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name in COMMANDS:
        (folder / f"{name}.json").write_bytes(f"{json.dumps(assess(name), indent=1)}\n".encode())
