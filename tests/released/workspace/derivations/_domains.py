from typing import Annotated

from perdure import Count, Range

Units = Annotated[Count, Range(1, 1000)]
