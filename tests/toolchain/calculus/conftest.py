import pytest

from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import StageOptions, run_stages
from perdure.toolchain.targets import load_target


@pytest.fixture
def build(tmp_path):
    """Take a formula through every stage, and give the generated function."""
    package = ScratchPackage(tmp_path, load_target("numpy"))
    return lambda formula: run_stages(formula, package, StageOptions(points=20)).emitted.loaded
