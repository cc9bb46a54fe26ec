"""A failure that says to narrow the domain gives ranges, and the script builds with them."""

import re

WIDE = """
@formula
def shortfall(x: Positive, y: Positive):
    return x * y - sp.LambertW(x * y)

@formula
def chord(x: Real, n: Count):
    return sp.sqrt(1 - x**2) * sp.log(n - 2)

@formula
def margin(p: Probability):
    return sp.sqrt(sp.Rational(3, 10) - p)
"""


def test_the_ranges_in_a_failure_build_when_they_are_pasted(project):
    text = WIDE
    project.write("wide", text)
    status, _, errors = project.run("build")
    found = dict(re.findall(r": (\w+): .*passes, with `(.*)`", errors))
    assert (status, len(found)) == (1, 3)
    assert (
        found["chord"] == "x: Annotated[Real, Range(-1, 1)], n: Annotated[Count, Range(2, sp.oo)]"
    )
    for name, ranges in found.items():
        for argument, annotation in re.findall(r"(\w+): (Annotated\[.*?\])", ranges):
            stated = rf"(def {name}\(.*?\b{argument}: )(Annotated\[.*?\]|\w+)"
            text = re.sub(stated, rf"\g<1>{annotation}", text)
    project.write("wide", text)
    assert project.build().wide.chord(0.0, 3) == 0


def test_a_derivative_is_offered_a_range_for_the_formula_that_it_is_of(project):
    text = """
@formula(gradient=True)
def bowl(x: Annotated[Real, Range(1e-20, 1)]):
    return stable(x**2 / 2 + sp.cos(x), x**2 / 2 + 1 - 2 * sp.sin(x / 2) ** 2)
"""
    project.write("curve", text)
    (offered,) = re.findall(r"bowl_gradient: .* with `x: (.*)`", project.run("build")[2])
    project.write("curve", text.replace("Annotated[Real, Range(1e-20, 1)]", offered))
    assert project.run("build")[0] == 0


def test_no_range_is_offered_where_none_passes(project):
    project.write("wrong", "\n@formula\ndef off(x: Positive):\n    return stable(x, 2 * x)\n")
    status, _, errors = project.run("build")
    assert status == 1
    assert "No narrower range that passes was found" in errors
