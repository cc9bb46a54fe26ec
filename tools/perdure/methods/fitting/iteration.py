"""The limit on every iteration that stops on a tolerance."""

from collections.abc import Iterator


class NotConvergedError(ArithmeticError):
    """An iteration reached its limit, so its figures cannot be trusted."""

    @classmethod
    def in_search_for(cls, goal: str) -> "NotConvergedError":
        return cls(f"the search for {goal} did not converge")


def iterations(limit: int, goal: str) -> Iterator[int]:
    """Count like `range(limit)`, but raise `NotConvergedError` if the loop is not left in time.

    `goal` names what is sought, for the message.
    """
    yield from range(limit)
    raise NotConvergedError.in_search_for(goal)
