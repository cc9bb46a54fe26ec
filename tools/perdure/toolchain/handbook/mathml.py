"""LaTeX as MathML, which a browser typesets with no script and no network."""

import html
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element
from markupsafe import Markup

_BREAKS = ("+", "−", "∧", "∨", "=", "<", ">", "≤", "≥")


def mathml(latex: str) -> Markup:
    """One element for each outermost term, since browsers break no line inside one."""
    (row,) = convert_to_element(latex)
    for element in row.iter():
        # The converter leaves character references in its text. ElementTree would escape them.
        element.text = element.text and html.unescape(element.text)
    terms: list[ElementTree.Element] = []
    previous = None
    for element in row:
        is_break = element.text in _BREAKS and previous is not None and previous.tag != "mo"
        if is_break:
            element.set("form", "infix")
        if is_break or not terms or (previous is not None and previous.text == ","):
            terms.append(ElementTree.Element("math", displaystyle="true"))
        terms[-1].append(element)
        previous = element
    return Markup("<wbr>".join(ElementTree.tostring(t, "unicode", method="html") for t in terms))
