"""Domains that several subjects share."""

from typing import Annotated

from perdure import Range, Real

Confidence = Annotated[Real, Range(0.5, 1 - 1e-12)]
PriorLevel = Annotated[Real, Range(1e-12, 1 - 1e-12)]
Shape = Annotated[Real, Range(0.1, 50)]
