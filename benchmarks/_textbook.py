"""Formulas that cancel or overflow, each written just as a textbook prints it."""

from dataclasses import dataclass

REAL, POSITIVE, NON_NEGATIVE = "Real", "Positive", "NonNegative"
PROBABILITY, COUNT = "Probability", "Count"

Domain = str | tuple[float, float]


@dataclass(frozen=True)
class Case:
    """An expression in SymPy's notation, its arguments' domains, and a relation between them."""

    text: str
    domains: dict[str, Domain]
    relation: str


def case(text: str, relation: str = "", /, **domains: Domain) -> Case:
    """A case in which a pair of numbers stands for a closed range."""
    return Case(text, domains, relation)


# The first twenty are from Hamming, Numerical Methods for Scientists and Engineers, chapter 3.
CLASSIC = (
    case("sqrt(x + 1) - sqrt(x)", x=(1, 1e100)),
    case("sin(x + e) - sin(x)", x=(0.1, 1.2), e=(1e-20, 0.1)),
    case("(1 - cos(x))/sin(x)", x=(1e-50, 3)),
    case("atan(x + 1) - atan(x)", x=(1, 1e50)),
    case("1/sqrt(x) - 1/sqrt(x + 1)", x=(1, 1e100)),
    case("exp(x) - 1", x=(1e-50, 1)),
    case("(x + 1)*log(x + 1) - x*log(x) - 1", x=(10, 1e50)),
    case("1/x - 1/tan(x)", x=(1e-50, 0.026)),
    case("log(1 - x)/log(1 + x)", x=(1e-50, 0.9)),
    case("1/(x + 1) - 1/x", x=(1, 1e100)),
    case("1/(x + 1) - 2/x + 1/(x - 1)", x=(2, 1e50)),
    case("cbrt(x + 1) - cbrt(x)", x=(1, 1e100)),
    case("log(x + 1) - log(x)", x=(1, 1e40)),
    case("exp(x) - 2 + exp(-x)", x=(1e-50, 100)),
    case("(1 - cos(x))/x**2", x=(1e-50, 3)),
    case("log((1 - x)/(1 + x))", x=(1e-50, 0.9)),
    case("sqrt((exp(2*x) - 1)/(exp(x) - 1))", x=(1e-50, 100)),
    case("exp(a*x) - 1", a=(1e-20, 10), x=(1e-20, 10)),
    case("exp(x)/(exp(x) - 1)", x=(1e-50, 100)),
    case("(-b + sqrt(b**2 - 4*a*c))/(2*a)", a=(1e-10, 1), b=(3, 1e10), c=(1e-10, 1)),
    case("1 - (1 - p)**n", p=(1e-30, 0.5), n=(1, 1e6)),
    case("1 - erf(x)", x=(0.1, 20)),
)

# Well conditioned over their domains, or made exact by a rewrite: held to a plain relative error.
OTHERS = (
    case("a**x - 1", a=(1.5, 10), x=(1e-30, 10)),
    case("(1 + r)**n", r=(1e-20, 1e-6), n=(1, 1e7)),
    case("(1 - (1 + r)**-n)/r", r=(1e-20, 1), n=(1, 1e3)),
    case("1 - (1 - p)**(1/n)", p=PROBABILITY, n=(1, 1e9)),
    case("1 - (1 - p)*(1 - q)*(1 - r)", p=PROBABILITY, q=PROBABILITY, r=PROBABILITY),
    case("exp(a) - exp(b)", a=(-50, 50), b=(-50, 50)),
    case("log(a) - log(b)", a=POSITIVE, b=POSITIVE),
    case("log(1 - exp(-x))", x=POSITIVE),
    case("log(1 + exp(x))", x=REAL),
    case("log(cos(x))", x=(1e-30, 1.5)),
    case("log(cosh(x))", x=REAL),
    case("log(x + sqrt(x**2 + 1))", x=REAL),
    case("sqrt(x**2 + 1) - x", x=REAL),
    case("sqrt(x**2 + x) - x", x=POSITIVE),
    case("1 - sqrt(1 - x**2)", x=(1e-50, 0.9)),
    case("(x + 1)**Rational(1, 4) - x**Rational(1, 4)", x=POSITIVE),
    case("(x + 1)**Rational(1, 5) - x**Rational(1, 5)", x=POSITIVE),
    case("sqrt(x + 1) - 2*sqrt(x) + sqrt(x - 1)", x=(2, 1e50)),
    case("(-b + sqrt(b**2 + 4*a*c))/(2*a)", a=POSITIVE, b=REAL, c=POSITIVE),
    case("x/(x + 1) - (x - 1)/x", x=(1, 1e50)),
    case("(x + h)**3 - x**3", x=POSITIVE, h=POSITIVE),
    case("cos(x + e) - cos(x)", x=(0.1, 1.2), e=(1e-20, 0.1)),
    case("tan(x + e) - tan(x)", x=(0.1, 1.2), e=(1e-20, 0.1)),
    case("x - sin(x)", x=(1e-50, 10)),
    case("(x - sin(x))/(x - tan(x))", x=(1e-50, 1)),
    case("x - log(1 + x)", x=POSITIVE),
    case("(exp(x) - 1 - x)/x**2", x=(1e-30, 100)),
    case("1 - exp(-r*t)*(1 + r*t)", r=POSITIVE, t=POSITIVE),
    case("1/r - t/(exp(r*t) - 1)", r=POSITIVE, t=POSITIVE),
    case("coth(x) - 1/x", x=POSITIVE),
    case("x*log(1 + 1/x) - 1", x=POSITIVE),
    case("log(x) - digamma(x)", x=POSITIVE),
    case("gamma(1 + 2/k) - gamma(1 + 1/k)**2", k=(0.5, 1e6)),
    case("1 - tanh(x)", x=(0, 100)),
    case("pi/2 - atan(x)", x=REAL),
    case("acos(1 - x)", x=(0, 1)),
    case("1 - normal_cdf(x)", x=(-10, 10)),
    case("(1 + erf(x/sqrt(2)))/2", x=(-10, 10)),
    case("sqrt(x**2 + y**2)", x=(1e-200, 1e200), y=(1e-200, 1e200)),
    case("exp(x)/(1 + exp(x))", x=REAL),
    case("exp(x)/(1 + exp(x))**2", x=REAL),
    case("(exp(x) - exp(-x))/(exp(x) + exp(-x))", x=REAL),
    case("exp(x**2)*erfc(x)", x=NON_NEGATIVE),
    case("exp(-x**2/2)/sqrt(2*pi)/(1 - normal_cdf(x))", x=(-10, 50)),
    case("t**200/factorial(200)", t=POSITIVE),
    case("gamma(x + Rational(1, 2))/gamma(x)", x=POSITIVE),
    case("1/(1 - exp(-x)) - 1/x", x=POSITIVE),
    case("(1 - exp(-r*t))/r - t*exp(-r*t)", r=POSITIVE, t=POSITIVE),
    case("t - (1 - exp(-r*t))/r", r=POSITIVE, t=POSITIVE),
    case("1 - m/(r + m) - r/(r + m)*exp(-(r + m)*t)", r=POSITIVE, m=POSITIVE, t=POSITIVE),
    case("1 - (3*exp(-2*x) - 2*exp(-3*x))", x=POSITIVE),
    case("1 - (1 - exp(-x))**n", x=POSITIVE, n=(1, 100)),
    case("1 - (1 - p)**n - n*p*(1 - p)**(n - 1)", p=(1e-30, 0.5), n=(2, 1e4)),
    case("exp(2*m + 2*s**2) - exp(2*m + s**2)", m=(-10, 10), s=(1e-20, 3)),
    case("log(p/(1 - p))", p=PROBABILITY),
    case("-p*log(p) - (1 - p)*log(1 - p)", p=PROBABILITY),
    case("(x**a - 1)/a", x=(0.01, 100), a=(1e-30, 2)),
    case("sqrt(1 + x) - sqrt(1 - x)", x=(-1, 1)),
    case("sqrt(1 + x) - 1 - x/2", x=(1e-40, 100)),
    case("cbrt(x**3 + x**2) - x", x=POSITIVE),
    case("1/sqrt(1 - v**2) - 1", v=(1e-40, 0.9)),
    case("1/sin(x) - 1/x", x=(1e-40, 3)),
    case("1/sin(x)**2 - 1/x**2", x=(1e-40, 3)),
    case("tan(x) - sin(x)", x=(1e-40, 1.5)),
    case("sinh(x) - x", x=(-100, 100)),
    case("cosh(x) - cos(x)", x=(1e-40, 100)),
    case("x - atan(x)", x=REAL),
    case("log(sin(x)/x)", x=(1e-40, 3)),
    case("(1 + 1/n)**n", n=POSITIVE),
    case("asinh(x + 1) - asinh(x)", x=POSITIVE),
    case("loggamma(x + 1) - loggamma(x + Rational(1, 2))", x=(1, 1e30)),
    case("x**3/(exp(x) - 1)", x=POSITIVE),
    case("x**2*exp(x)/(exp(x) - 1)**2", x=POSITIVE),
    case(
        "(p + z**2/(2*n) - z*sqrt(p*(1 - p)/n + z**2/(4*n**2)))/(1 + z**2/n)",
        p=PROBABILITY,
        z=(0.1, 8),
        n=(1, 1e9),
    ),
)

_SHAPE = (0.1, 50)
# Ill conditioned somewhere, or with large exponents: held to the verifier's rule.
CONDITIONED = (
    case("log(-log(1 - p))", p=PROBABILITY),
    case("log(exp(a) + exp(b))", a=REAL, b=REAL),
    case("exp(a)/(exp(a) + exp(b) + exp(c))", a=REAL, b=REAL, c=REAL),
    case("(-b + sqrt(b**2 - 4*a*c))/(2*a)", "b**2 > 4*a*c", a=POSITIVE, b=REAL, c=REAL),
    case("exp(-t)/uppergamma(a, t)", a=(0.5, 20), t=POSITIVE),
    case("t**(a - 1)*exp(-t)/uppergamma(a, t)", a=(0.5, 20), t=POSITIVE),
    case("-log(1 - normal_cdf(x))", x=(-30, 50)),
    case("t**k/(s**k + t**k)", t=POSITIVE, s=POSITIVE, k=_SHAPE),
    case("k/s*(t/s)**(k - 1)*exp(-(t/s)**k)", s=POSITIVE, k=_SHAPE, t=POSITIVE),
    case("((t + h)/s)**k - (t/s)**k", s=POSITIVE, k=_SHAPE, t=NON_NEGATIVE, h=POSITIVE),
    case("s/k*exp((t/s)**k)*uppergamma(1/k, (t/s)**k)", s=POSITIVE, k=_SHAPE, t=NON_NEGATIVE),
    case("s*((t/s)**k - log(p))**(1/k) - t", s=POSITIVE, k=_SHAPE, t=NON_NEGATIVE, p=PROBABILITY),
    case("binomial(n, k)*p**k*(1 - p)**(n - k)", "k <= n", n=COUNT, k=COUNT, p=PROBABILITY),
    case("factorial(n)/(factorial(k)*factorial(n - k))", "k <= n", n=COUNT, k=COUNT),
    case("m**k*exp(-m)/factorial(k)", k=COUNT, m=POSITIVE),
    case("gamma(a)*gamma(b)/gamma(a + b)", a=POSITIVE, b=POSITIVE),
    case("(exp(-a*t) - exp(-b*t))/(b - a)", "a < b", a=POSITIVE, b=POSITIVE, t=POSITIVE),
    case("(1 + x)**n - 1 - n*x", x=(1e-30, 1), n=(2, 500)),
    case("x*log(x/m) + m - x", x=POSITIVE, m=POSITIVE),
    case("sqrt(exp(s**2) - 1)", s=(1e-30, 30)),
    case("E - (1 + 1/n)**n", n=(1, 1e30)),
    case("(x - 1 - log(x))/(x - 1)**2", "Ne(x, 1)", x=POSITIVE),
    case("erf(b) - erf(a)", "a + 1 < b", a=(-20, 20), b=(-20, 20)),
    case("1 - gamma_cdf(a, x)", a=(0.5, 20), x=(0, 100)),
    case("normal_quantile(1 - a/2)", a=(1e-100, 0.9)),
    case("sinh(a*x)/sinh(x)", a=(0.1, 1), x=POSITIVE),
    case("(a**k + b**k)**(1/k)", a=POSITIVE, b=POSITIVE, k=(1, 50)),
    case("r**k*t**(k - 1)*exp(-r*t)/gamma(k)", r=POSITIVE, k=(0.1, 1000), t=POSITIVE),
    case(
        "gamma((v + 1)/2)/(sqrt(v*pi)*gamma(v/2))*(1 + t**2/v)**(-(v + 1)/2)", v=(1, 1e12), t=REAL
    ),
    case("binomial(2*n, n)/4**n", n=COUNT),
    case("x**(a - 1)*(1 - x)**(b - 1)/beta(a, b)", a=(0.1, 1e6), b=(0.1, 1e6), x=PROBABILITY),
    case("1 - exp(-a/b*(exp(b*t) - 1))", a=POSITIVE, b=POSITIVE, t=POSITIVE),
    case("exp(-(t + h)**2)/exp(-t**2)", t=POSITIVE, h=POSITIVE),
    case("factorial(n)*exp(n)/n**(n + Rational(1, 2))", n=(1, 1e15)),
    case("binomial(n, k)/2**n", "k <= n", n=COUNT, k=COUNT),
    case(
        "binomial(d, k)*binomial(g, j)/binomial(d + g, k + j)",
        "(k <= d) & (j <= g)",
        d=COUNT,
        k=COUNT,
        g=COUNT,
        j=COUNT,
    ),
)
