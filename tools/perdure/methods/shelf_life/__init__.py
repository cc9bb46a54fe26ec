"""The shelf life of single-use items, from periodic inspections.

After Lanetskii et al. 2021, doi:10.15587/1729-4061.2021.248291.
"""

from .assessment import assess
from .result import Life, ShelfLife

__all__ = ["Life", "ShelfLife", "assess"]
