"""The start-up scheme over a unit's life: which model decides, and how much testing it takes.

The decline is that of Lukianchuk et al. 2021, doi:10.15587/1729-4061.2021.225484, section 7. The
paper omits its other inputs, so those below are assumed, and the figures are not meant to match.
Everything is computed exactly.

    python examples/startup_ageing.py
"""

import numpy as np

from perdure.methods.startup import operating_characteristic

FIELD_TRIALS = 30  # in each year
ACCEPT, REJECT = 0.90, 0.80
NORMAL_YEARS, YEARS = 10, 14


def true_probability(year: int) -> float:
    return 0.99 - 0.009 * min(year, NORMAL_YEARS) - 0.05 * max(year - NORMAL_YEARS, 0)


def main() -> None:
    probabilities = [true_probability(year) for year in range(YEARS + 1)]
    curve = operating_characteristic(FIELD_TRIALS, probabilities, accept=ACCEPT, reject=REJECT)
    figures = np.array(
        [
            [point.probability, point.accept, *point.models.values(), point.expected_tests]
            for point in curve.points
        ]
    )
    print(f"{FIELD_TRIALS} field starts a year; accept at {ACCEPT}, reject at {REJECT}; risks 0.1")
    header = ["year", "true", "accept", *curve.points[0].models, "tests", "test share"]
    print("".join(f"{name:>11}" for name in header))
    rows = {str(year): row for year, row in enumerate(figures)}
    rows["normal"] = figures[: NORMAL_YEARS + 1].mean(axis=0)
    rows["ageing"] = figures[NORMAL_YEARS + 1 :].mean(axis=0)
    for label, row in rows.items():
        share = row[-1] / (row[-1] + FIELD_TRIALS)
        print(f"{label:>11}" + "".join(f"{value:11.3f}" for value in (*row, share)))
    print(f"Real risks: consumer's {curve.consumer_risk:.3f}, producer's {curve.producer_risk:.3f}")


if __name__ == "__main__":
    main()
