"""Lower SymPy expressions to the intermediate form, refusing what it cannot express."""

import functools
import math
from collections.abc import Collection, Sequence

import sympy as sp
from sympy.core.relational import Relational

from ...system.errors import UsageError
from ..language.binders import ArgMin, Bracketed, slope_of
from ..language.declare import Formula
from ..language.markers import Named, Stable, as_computed, as_derived, plain
from ..language.totals import SAMPLE, Observation, Total, WrittenOut, has_total
from ..language.traversal import nodes
from ..language.vocabulary import function_name, refuse
from ..reference import constant_value
from .program import Node, Program
from .terms import total_of

_COMPARISONS = {
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
    "==": "equal",
    "!=": "not_equal",
}
_RECIPROCAL_OF = {
    sp.cot: "tan",
    sp.sec: "cos",
    sp.csc: "sin",
    sp.coth: "tanh",
    sp.sech: "cosh",
    sp.csch: "sinh",
}
_OF_RECIPROCAL = {
    sp.acot: "atan",
    sp.asec: "acos",
    sp.acsc: "asin",
    sp.acoth: "atanh",
    sp.asech: "acosh",
    sp.acsch: "asinh",
}


def textbook_program(formula: Formula) -> Program:
    """The expression as it was derived, with no stable form."""
    return lower([as_derived(output) for output in formula.derivation.outputs], formula.symbols)


def lower(
    outputs: Sequence[sp.Basic],
    symbols: Sequence[sp.Symbol],
    optional_conditions: Collection[sp.Basic] = (),
) -> Program:
    """The program that computes `outputs` from `symbols`, each stable form in its place.

    The domain need not make the comparisons in `optional_conditions` both true and false.
    """
    lowering = _Lowering(symbols)
    results = tuple(lowering.lower(output) for output in outputs)
    names = dict(lowering.names)
    for comparison in optional_conditions:
        if comparison.free_symbols <= set(symbols):
            # SymPy negates and reverses conditions as it merges branches.
            variants = (comparison, comparison.negated)
            lowering.optional.update(lowering.lower(c) for t in variants for c in (t, t.reversed))
    arguments = tuple(symbol.name for symbol in symbols)
    rounded = {node: frozenset(texts) for node, texts in lowering.meanings.items() if any(texts)}
    return Program(arguments, results, names, frozenset(lowering.optional), rounded)


class _Lowering:
    def __init__(self, symbols: Sequence[sp.Symbol]) -> None:
        self.symbols = list(symbols)
        self.names: dict[Node, str] = {}
        self.optional: set[Node] = set()
        # The numbers that each constant stands for. The empty text is the float itself.
        self.meanings: dict[Node, set[str]] = {}
        self.done: dict[sp.Basic, Node] = {
            symbol: Node("argument", value=index) for index, symbol in enumerate(symbols)
        }
        self.made: dict[tuple[object, ...], Node] = {}
        self.first_argument = {node: node.value for node in self.done.values()}

    def constant(self, value: float, meaning: str = "") -> Node:
        node = self.made.setdefault((repr(float(value)),), Node("constant", value=float(value)))
        self.meanings.setdefault(node, set()).add(meaning)
        return node

    def make(self, operation: str, *operands: Node) -> Node:
        if operation in ("add", "multiply") and (operation, *operands[::-1]) in self.made:
            operands = operands[::-1]
        node = self.made.setdefault((operation, *operands), Node(operation, operands))
        self.first_argument[node] = min(self.first_argument.get(o, math.inf) for o in operands)
        return node

    def fold(self, operation: str, operands: Sequence[Node]) -> Node:
        return functools.reduce(functools.partial(self.make, operation), operands)

    def lower(self, expression: sp.Basic) -> Node:
        if expression not in self.done:
            self.done[expression] = self.translate(expression)
        return self.done[expression]

    def translate(self, expression: sp.Basic) -> Node:
        if isinstance(expression, Named):
            node = self.lower(expression.value)
            self.names.setdefault(node, expression.name)
            return node
        if isinstance(expression, Stable):
            return self.lower(expression.form)
        if isinstance(expression, WrittenOut):
            return self.lower(expression.value)
        if isinstance(expression, Total):
            return self.total(expression.term)
        if expression.is_Symbol:
            raise UsageError(f"the symbol {expression} is free, but is not an argument")
        if not isinstance(expression, sp.Expr):
            return self.condition(expression)
        if expression.is_number:
            value = constant_value(expression)
            return self.constant(value, _meaning(expression, value))
        if expression.is_Add:
            return self.sum(expression)
        if expression.is_Mul or expression.is_Pow:
            return self.product(expression)
        if isinstance(expression, sp.Piecewise):
            return self.branches(expression.args)
        if isinstance(expression, sp.Integral | sp.Sum | Bracketed):
            return self.solver(expression)
        return self.function(expression)

    def condition(self, condition: sp.Basic) -> Node:
        if isinstance(condition, Relational):
            return self.make(_COMPARISONS[condition.rel_op], *map(self.lower, condition.args))
        if isinstance(condition, sp.And | sp.Or):
            operation = "and" if isinstance(condition, sp.And) else "or"
            return self.fold(operation, [self.lower(part) for part in condition.args])
        if isinstance(condition, sp.Not):
            return self.make("not", self.lower(condition.args[0]))
        if isinstance(condition, sp.ITE | sp.Xor | sp.Implies | sp.Equivalent):
            return self.lower(condition.to_nnf(simplify=False))
        raise refuse(condition)

    def branches(self, pairs: Sequence[sp.Tuple]) -> Node:
        if not pairs:
            return self.constant(math.nan)
        value, condition = pairs[0]
        if condition is sp.true:
            return self.lower(value)
        chosen, otherwise = self.lower(value), self.branches(pairs[1:])
        if chosen is otherwise:
            return chosen
        return self.make("where", self.lower(condition), chosen, otherwise)

    def choice(self, condition: Node, chosen: Node, otherwise: Node) -> Node:
        """A branch that lowering adds, which the author's domain need not reach."""
        self.optional.add(condition)
        return self.make("where", condition, chosen, otherwise)

    def sum(self, expression: sp.Add) -> Node:
        if (content := _common_factor(expression.args)) != 1:
            return self.refactored(expression.args, content)
        groups: dict[object, list[sp.Expr]] = {}
        for term in expression.args:
            weight = term.as_coeff_Mul()[0]
            groups.setdefault(_odd_part(weight) if weight.is_finite else 1, []).append(term)
        signed, loose = [], []
        for group in groups.values():
            if len(group) > 1 and (content := _common_factor(group)) != 1:
                signed.append((self.refactored(group, content), False))
            else:
                loose += group
        numbers = sp.Add(*(term for term in loose if term.is_number))
        for term in [t for t in loose if not t.is_number] + ([numbers] if numbers != 0 else []):
            minus = bool(term.as_coeff_Mul()[0].is_negative)
            signed.append((self.lower(-term if minus else term), minus))
        # Begin with a positive term, which saves a negation.
        total, minus = signed.pop(next((i for i, s in enumerate(signed) if not s[1]), 0))
        total = self.make("negative", total) if minus else total
        for part, minus in signed:
            total = self.make("subtract" if minus else "add", total, part)
        return total

    def refactored(self, terms: Sequence[sp.Expr], content: sp.Rational) -> Node:
        parts = (term.as_coeff_Mul() for term in terms)
        inner = sp.Add(*(sp.Rational(weight) / content * rest for weight, rest in parts))
        return self.scaled(content, [self.lower(inner)], [])

    def product(self, expression: sp.Expr) -> Node:
        factors = sp.Mul.make_args(expression)
        above, below = [], []
        for factor in factors:
            if factor.is_number:
                continue
            if not factor.is_Pow:
                above.append(self.lower(factor))
            elif factor.exp.is_number and factor.exp.is_negative:
                below.append(self.power(self.base(factor), -factor.exp))
            else:
                above.append(self.power(self.base(factor), factor.exp))
        return self.scaled(sp.Mul(*(f for f in factors if f.is_number)), above, below)

    def scaled(self, weight: sp.Expr, above: list[Node], below: list[Node]) -> Node:
        # Trailing arguments, such as a confidence, are mostly scalars. Their factors go first, so
        # that the partial product is computed once and not for each element.
        for side in (above, below):
            side.sort(key=lambda node: -self.first_argument.get(node, math.inf))
        if weight.is_Rational and _odd_part(weight).q != 1 and _is_short(weight):
            below.insert(0, self.constant(weight.q))
            weight = sp.Integer(weight.p)
        value = constant_value(weight)
        meaning = _meaning(weight, value)
        if value == -1 and above and not meaning:
            plain = [n.operation == "subtract" and n not in self.names for n in above]
            if any(plain):  # Reversing a difference saves the negation.
                index = plain.index(True)
                above[index] = self.make("subtract", *above[index].operands[::-1])
            else:
                above[0] = self.make("negative", above[0])
        elif value != 1 or not above or meaning:
            above.insert(0, self.constant(value, meaning))
        node = self.fold("multiply", above)
        return self.make("divide", node, self.fold("multiply", below)) if below else node

    def base(self, power: sp.Pow) -> Node:
        node = self.lower(power.base)
        # Max(-0.0, 0) may be either zero, and the reciprocal of the wrong one is -inf.
        if not power.exp.is_nonnegative and _has_maximum_factor(plain(power.base)):
            return self.without_negative_zero(node)
        return node

    def without_negative_zero(self, node: Node) -> Node:
        total = self.make("add", node, self.constant(0))
        if node in self.names:
            self.names.setdefault(total, self.names[node])
        return total

    def power(self, node: Node, exponent: sp.Expr) -> Node:
        ratio = sp.Rational(exponent) if exponent.is_Float else exponent
        if not (ratio.is_Rational and ratio.q <= 4 and 0 < ratio.p <= 6):
            return self.make("power", node, self.lower(exponent))
        for operation in {1: (), 2: ("sqrt",), 3: ("cbrt",), 4: ("sqrt", "sqrt")}[ratio.q]:
            node = self.make(operation, node)
        return self.repeated(node, ratio.p)

    def repeated(self, node: Node, times: int) -> Node:
        """A small whole power by squaring, which is several times as fast as `pow`."""
        if times == 1:
            return node
        half = self.repeated(node, times // 2)
        square = self.make("multiply", half, half)
        return self.make("multiply", square, node) if times % 2 else square

    def function(self, call: sp.Expr) -> Node:
        kind, one = type(call), self.constant(1)
        if kind in _RECIPROCAL_OF:
            inner = self.make(_RECIPROCAL_OF[kind], self.lower(call.args[0]))
            return self.make("divide", one, inner)
        if kind in _OF_RECIPROCAL:
            # The reciprocal of 0.0 has the sign that SymPy takes.
            inner = self.without_negative_zero(self.lower(call.args[0]))
            return self.make(_OF_RECIPROCAL[kind], self.make("divide", one, inner))
        if kind is sp.factorial:
            return self.make("gamma", self.lower(call.args[0] + 1))
        if kind is sp.Heaviside:
            x, zero = self.lower(call.args[0]), self.constant(0)
            rest = self.choice(self.make("greater", x, zero), one, self.lower(call.args[1]))
            return self.choice(self.make("less", x, zero), zero, rest)
        if kind is sp.Mod:
            return self.remainder(call)
        if kind in (sp.betainc, sp.betainc_regularized):
            return self.beta_mass(call)
        name, arguments = function_name(call)
        operands = [self.lower(argument) for argument in arguments]
        if name == "atan2" and plain(arguments[0]).is_zero is not False:
            # Left of the origin, -0.0 would give -pi where 0 gives pi.
            operands[0] = self.without_negative_zero(operands[0])
        return self.fold(name, operands) if name in ("min", "max") else self.make(name, *operands)

    def remainder(self, call: sp.Mod) -> Node:
        """It has the sign of the period. `fmod` is exact, but has that of the dividend."""
        period, zero = self.lower(call.args[1]), self.constant(0)
        rest = self.make("fmod", self.lower(call.args[0]), period)
        if all(part.is_nonnegative for part in call.args):
            return rest
        is_positive = call.args[1].is_nonnegative
        signed = rest if is_positive else self.make("multiply", rest, self.make("sign", period))
        return self.choice(self.make("less", signed, zero), self.make("add", rest, period), rest)

    def beta_mass(self, call: sp.Expr) -> Node:
        a, b, low, high = map(self.lower, call.args)
        if call.args[2] == 0:
            mass = self.make("beta_cdf", a, b, high)
        elif call.args[3] == 1:
            mass = self.make("beta_sf", a, b, low)
        else:
            # Subtract on the smaller tail: on the other both masses may round to 1.
            below, above = (
                [self.make(tail, a, b, x) for x in (low, high)] for tail in ("beta_cdf", "beta_sf")
            )
            mass = self.choice(
                self.make("less", below[0], self.constant(0.5)),
                self.make("subtract", *below[::-1]),
                self.make("subtract", *above),
            )
        if isinstance(call, sp.betainc):
            return self.make("multiply", mass, self.make("beta", a, b))
        return mass

    def total(self, term: sp.Expr) -> Node:
        samples = [self.done[s] for s in self.symbols if isinstance(s, Observation)]
        if term is sp.S.One:
            return self.make("sample_size", samples[0])
        arguments = {self.done[symbol]: symbol.name for symbol in self.symbols}
        return total_of(self.lower(term), samples, arguments, self.names)

    def solver(self, expression: sp.Expr) -> Node:
        if isinstance(expression, Bracketed):
            body, variable, low, high = expression.args
            operation = type(expression).__name__.lower()
        else:
            *inner, (variable, low, high) = expression.limits
            body = expression.function
            body = expression.func(body, *inner) if inner else body
            operation = "integral" if isinstance(expression, sp.Integral) else "total"
        bodies = [as_computed(body)]
        if isinstance(expression, ArgMin) and (slope := slope_of(bodies[0], variable)) is not None:
            bodies.append(slope)
        captured: dict[sp.Expr, sp.Symbol] = {}
        # Even under a branch, since the body may be given a single observation of the sample.
        for node in nodes(*bodies):
            if isinstance(node, Total) and node.free_symbols <= {SAMPLE, *self.symbols} - {
                variable
            }:
                captured[node] = sp.Dummy("total", real=True)
        bodies = [body.xreplace(captured) if captured else body for body in bodies]
        inner_parts: dict[sp.Expr, sp.Symbol] = {}
        bodies = [_capture(body, variable, inner_parts) for body in bodies]
        free = set().union(*(body.free_symbols for body in bodies)) - {variable}
        totals = {symbol: node for node, symbol in captured.items()}
        captured = {totals[symbol]: symbol for symbol in totals if symbol in free}
        captured |= {p.xreplace(totals) if totals else p: s for p, s in inner_parts.items()}
        if has_total(*bodies):
            free.add(next(s for s in self.symbols if isinstance(s, Observation)))
        captured |= {symbol: symbol for symbol in self.symbols if symbol in free}
        programs = tuple(lower([body], [variable, *captured.values()]) for body in bodies)
        return Node(operation, tuple(map(self.lower, (low, high, *captured))), bodies=programs)


def _meaning(number: sp.Expr, value: float) -> str:
    """The number as text, or no text if the float `value` is exactly that number."""
    if math.isfinite(value):
        is_ratio = number.is_Rational or number.is_Float
        is_exact = is_ratio and sp.Rational(number) == sp.Rational(*value.as_integer_ratio())
    else:
        is_exact = number in (sp.oo, -sp.oo, sp.nan)
    return "" if is_exact else _number_text(number)


def _number_text(number: sp.Expr) -> str:
    """Text that tells one number from another. Python refuses very long integers in decimal."""
    if number.is_Rational or number.is_Float:
        ratio = sp.Rational(number)
        return f"{ratio.p:x}/{ratio.q:x}"
    return f"{type(number).__name__}({', '.join(map(_number_text, number.args))})"


def _capture(body: sp.Basic, variable: sp.Symbol, captured: dict[sp.Expr, sp.Symbol]) -> sp.Basic:
    """The body with a symbol for each part that need not be computed again at every node."""
    # A part under a branch stays there, since it may be undefined where the branch is not taken.
    if body.is_Atom or body.is_number or isinstance(body, sp.Piecewise):
        return body
    if variable not in body.free_symbols:
        name = body.name if isinstance(body, Named) else "coefficient"
        return captured.setdefault(body, sp.Dummy(name, real=True))
    if isinstance(body, Total) or any(getattr(node, "bound_symbols", ()) for node in nodes(body)):
        return body
    return body.func(*(_capture(part, variable, captured) for part in body.args))


def _has_maximum_factor(expression: sp.Expr) -> bool:
    """Whether a product or a power is 0 where a Max in it is."""
    if expression.is_Mul or expression.is_Pow:
        return any(map(_has_maximum_factor, expression.args))
    return isinstance(expression, sp.Max) and expression.is_zero is not False


def _common_factor(summands: Sequence[sp.Expr]) -> sp.Rational:
    """The factor to take back out of a sum: t/3 - 1/3 rounds before it cancels, (t - 1)/3 not."""
    terms = [summand.as_coeff_Mul() for summand in summands]
    if not all(weight.is_finite for weight, _ in terms):
        return sp.S.One
    weights = [abs(sp.Rational(weight)) for weight, _ in terms]
    content = sp.Rational(math.gcd(*(w.p for w in weights)), math.lcm(*(w.q for w in weights)))
    linear = all(rest.is_Atom or isinstance(rest, Named) for _, rest in terms)
    worthwhile = max(weights) / content <= 2**20 and (linear or len(set(weights)) == 1)
    return content if worthwhile and _odd_part(content) != 1 else sp.S.One


def _odd_part(number: sp.Number) -> sp.Rational:
    """A number's size without its power of two, by which a float is scaled exactly."""
    ratio = abs(sp.Rational(number))
    return sp.Rational(*(n // (n & -n) for n in (ratio.p, ratio.q))) if ratio else ratio


def _is_short(ratio: sp.Rational) -> bool:
    return max(abs(ratio.p), ratio.q) < 2**20
