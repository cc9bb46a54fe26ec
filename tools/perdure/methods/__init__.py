"""The five life-assessment methods. Each is a package with a function `assess`.

A job that several methods have is in a file of the same name in each:

    assessment.py      `assess`: checks the options, and runs the steps in order
    inputs.py          the schema of the input columns, and their layouts and checks
    observations.py    the checked data
    likelihood.py      the likelihood and its maximisation
    profile.py         the profile likelihood
    calibrated.py      the default procedure, where it differs wholly from the paper's
    published.py       the paper's procedure
    cautions.py        the warnings that go with a result
    plot_data.py       the curves that only the plot needs
    result.py          what `assess` returns

The numerical routines that they share are in `fitting`, and the standing doubts in `doubts`.
"""

from ..data.messages import InputError
from .doubts import Doubt
from .formula_set import FormulaSet
from .results import Bounds, Envelope, Result

__all__ = ["Bounds", "Doubt", "Envelope", "FormulaSet", "InputError", "Result"]
