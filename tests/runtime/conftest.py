import sys
import types
from pathlib import Path

import mpmath
import pytest

package = types.ModuleType("runtime_from_templates")
package.__path__ = [str(Path(__file__).parents[2] / "templates" / "numpy" / "runtime")]
sys.modules[package.__name__] = package


@pytest.fixture(autouse=True)
def forty_digits():
    with mpmath.workdps(40):
        yield
