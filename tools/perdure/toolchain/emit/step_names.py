"""Names for the steps of a program: the author's, or else words for what a step computes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from ..ir.program import ARITHMETIC, COMPARISONS, LOGIC, SAMPLE_OPERATIONS, SOLVERS, Node, Program
from ..language.elementary import ELEMENTARY
from .naming import LocalNames

_LONGEST = 40
_NUMBERS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_WORDS: Mapping[float, str] = dict(enumerate(_NUMBERS)) | {0.5: "half", 0.25: "quarter"}
_OPERATORS = {"add": "plus", "subtract": "minus", "multiply": "times", "divide": "over"}
_OPERATORS |= {"power": "to_the", "and": "and", "or": "or"}
# A name has no brackets, so these operations are not put in words as a left and a right operand.
_SUMS, _PRODUCTS = ("add", "subtract"), ("multiply", "divide")
_BRACKETED = {
    "subtract": ((), _SUMS),
    "multiply": (_SUMS, _SUMS),
    "divide": (_SUMS, _SUMS + _PRODUCTS),
    "negative": (_SUMS,),
    "and": (("or",), ("or",)),
    "not": ((*LOGIC, *COMPARISONS),),
}
# How a comparison reads: with any value, with zero, and with a threshold that has no word.
_COMPARISONS = {
    "less": ("below", "is_negative", "is_low"),
    "less_equal": ("at_most", "not_positive", "is_low"),
    "greater": ("above", "is_positive", "is_high"),
    "greater_equal": ("at_least", "not_negative", "is_high"),
    "equal": ("is", "is_zero", "is_special"),
    "not_equal": ("is_not", "not_zero", "is_ordinary"),
}
_MIRRORED = {"less": "greater", "less_equal": "greater_equal"}
_MIRRORED |= {after: before for before, after in _MIRRORED.items()}
# The name of a step that no phrase describes, where the operation's own will not do.
_NOUNS = {
    "add": "total",
    "subtract": "difference",
    "multiply": "product",
    "divide": "ratio",
    "negative": "negated",
    "where": "choice",
    "sqrt": "root",
    "power": "raised",
    "abs": "size",
    "min": "smaller",
    "max": "larger",
    "exp": "exponential",
    "log": "logarithm",
    "total": "series",
    "argmin": "best",
    "sample_size": "observations",
    "sample_total": "total",
} | dict.fromkeys((*COMPARISONS, *LOGIC), "holds")


class StepNames:
    """Gives each step of one function a name of its own, when it is asked for one."""

    def __init__(
        self,
        program: Program,
        order: Sequence[Node],
        masks: Mapping[Node, Node],
        taken: Iterable[str],
    ) -> None:
        self.locals = LocalNames([*program.arguments, *taken])
        self._order, self._masks = order, masks
        self._names = {
            node: program.arguments[int(node.value)]
            for node in order
            if node.operation == "argument"
        }
        # The arguments and the author's names that each step depends on, the nearest first.
        self._sources: dict[Node, dict[str, None]] = {}
        namesakes = defaultdict(list)
        for node in order:
            own = [self._names.get(o) or program.names.get(o) for o in node.operands]
            earlier = (name for operand in node.operands for name in self._sources[operand])
            self._sources[node] = dict.fromkeys([*filter(None, own), *earlier])
            if node in program.names and not node.is_leaf:
                namesakes[program.names[node]].append(node)
        self.authored = {node for nodes in namesakes.values() for node in nodes}
        # A name that stands once is given out first, so that no other can take it.
        for name, nodes in sorted(namesakes.items(), key=lambda pair: len(pair[1]) > 1):
            for node in nodes:
                self._names[node] = self.locals.new(self._told_apart(name, node, nodes))

    def name(self, node: Node) -> str:
        if node not in self._names:
            preferred = self._purpose(node) or self.phrase(node) or self._outcome(node)
            self._names[node] = self.locals.new(
                preferred or _NOUNS.get(node.operation, node.operation)
            )
        return self._names[node]

    def phrase(self, node: Node) -> str:
        """The step in words, as in `one_minus_confidence`. Empty if that would be long."""
        if node in self._names:
            return self._names[node]
        if node.operation == "constant":
            return _WORDS.get(node.value, "")
        if node.operation in (*SOLVERS, *SAMPLE_OPERATIONS, "where"):
            return ""
        words = self._in_words(node, [self.phrase(operand) for operand in node.operands])
        return words if len(words) <= _LONGEST else ""

    def _in_words(self, node: Node, words: list[str]) -> str:
        operation, first = node.operation, node.operands[0]
        if operation in COMPARISONS:
            return _comparison(node, words)
        if operation not in (*ARITHMETIC, *LOGIC, *ELEMENTARY):
            return self._special(node, words)
        if operation == "multiply" and first is node.operands[1] and words[0]:
            is_word = first.is_leaf or first in self.authored
            return f"{words[0]}_squared" if is_word else f"square_of_{words[0]}"
        for operand, bracketed in zip(node.operands, _BRACKETED.get(operation, ()), strict=False):
            if operand.operation in bracketed and operand not in self.authored:
                return ""
        if operation == "multiply" and first.operation == "constant" and words[1]:
            return {0.5: "half_", 2: "twice_"}.get(first.value, "scaled_") + words[1]
        if not all(words):
            return ""
        if operation in _OPERATORS:
            return f"_{_OPERATORS[operation]}_".join(words)
        return "_".join(["minus" if operation == "negative" else operation, *words])

    def _special(self, call: Node, words: list[str]) -> str:
        """A special function, with the operand that tells this call from the others of it."""
        others = [n for n in self._order if n.operation == call.operation and n is not call]
        for position in reversed(range(len(words))) if others else ():
            is_own = all(
                other.operands[position] is not call.operands[position] for other in others
            )
            name = f"{call.operation}_at_{words[position]}"
            if is_own and words[position] and len(name) <= _LONGEST:
                return name
        return call.operation

    def _purpose(self, node: Node) -> str:
        """A compound mask by the first step that it guards."""
        guarded = (step for step in self._order if self._masks.get(step) is node)
        first = next(guarded, None) if node.operation in LOGIC else None
        return f"needs_{first.operation}" if first else ""

    def _outcome(self, condition: Node) -> str:
        """A condition by the constant that it selects, if it always selects the same."""
        selected = {
            repr(node.operands[1].value) if node.operands[1].operation == "constant" else ""
            for node in self._order
            if node.operation == "where" and node.operands[0] is condition
        }
        names = {"nan": "is_undefined", "inf": "is_infinite", "0.0": "gives_zero"}
        return names.get(selected.pop(), "") if len(selected) == 1 else ""

    def _told_apart(self, name: str, node: Node, namesakes: Sequence[Node]) -> str:
        """`name`, with something that this step depends on and no other of that name does."""
        others = [self._sources[other] for other in namesakes if other is not node]
        for source in self._sources[node] if others else ():
            if source != name and not any(source in sources for sources in others):
                return f"{name}_from_{source}"
        return name


def _comparison(node: Node, words: list[str]) -> str:
    operation, (left, right) = node.operation, node.operands
    if left.operation == "constant":
        operation, right, words = _MIRRORED.get(operation, operation), left, words[::-1]
    relation, with_zero, with_threshold = _COMPARISONS[operation]
    subject, bound = words
    if not subject or bound == "zero":
        return subject and f"{subject}_{with_zero}"
    if bound and len(name := f"{subject}_{relation}_{bound}") <= _LONGEST:
        return name
    if operation in _MIRRORED and right.operation == "constant" and right.value > 0:
        is_below = operation.startswith("less")
        if right.value < 1e-8:
            return f"{subject}_{'is' if is_below else 'not'}_tiny"
        if right.value > 1e8:
            return f"{subject}_{'not' if is_below else 'is'}_huge"
    return f"{subject}_{with_threshold}"
