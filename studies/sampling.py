"""Draw a study's samples, on any number of workers, with the same result."""

import hashlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

Outcome = TypeVar("Outcome")

# Samples in one task: enough to hide the cost of sending it, few enough to keep workers level.
_BATCH = 25


@dataclass(frozen=True)
class Sampler:
    """Runs the cells of one study through joblib's active back end."""

    study: str
    samples: int
    seed: int = 0
    workers: int = 1

    def draw(
        self, cell: str, sample: Callable[..., Outcome], /, *arguments: Any, **options: Any
    ) -> list[Outcome]:
        """Return ``sample(generator, *arguments, **options)`` for each sample, in order.

        A sample's generator depends only on the seed, the study, the cell's name and the
        sample's index. So two calls with one name see the same random numbers, and a short run
        is the start of a long one.
        """
        name = f"{self.study}: {cell}"
        # Python's own hash() differs between processes.
        stream = int.from_bytes(hashlib.sha256(name.encode("utf-8")).digest()[:8], "big")
        indices = range(self.samples)
        tasks = (
            delayed(_draw_batch)(
                self.seed, stream, indices[start : start + _BATCH], sample, arguments, options
            )
            for start in indices[::_BATCH]
        )
        outcomes: list[Outcome] = []
        with tqdm(
            total=self.samples,
            desc=name,
            unit=" samples",
            file=sys.stderr,
            mininterval=0.2 if sys.stderr.isatty() else 30,  # keep log files short
        ) as progress:
            for batch in Parallel(self.workers, return_as="generator", batch_size=1)(tasks):
                outcomes += batch
                progress.update(len(batch))
        return outcomes


def _draw_batch(
    seed: int,
    stream: int,
    indices: range,
    sample: Callable[..., Outcome],
    arguments: tuple[Any, ...],
    options: dict[str, Any],
) -> list[Outcome]:
    outcomes = []
    for index in indices:
        generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, index)))
        try:
            outcomes.append(sample(generator, *arguments, **options))
        except Exception as error:
            error.add_note(f"in sample {index} of seed {seed}")
            raise
    return outcomes
