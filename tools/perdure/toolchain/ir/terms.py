"""Make a total's term a program of its own, which holds only what varies with the observation."""

from collections.abc import Mapping, Sequence

from .program import COMPARISONS, LOGIC, Node, Program


def total_of(
    term: Node, samples: Sequence[Node], arguments: Mapping[Node, str], names: Mapping[Node, str]
) -> Node:
    """The node that sums `term` over `samples`, which are some of the program's `arguments`.

    What is the same for every observation, such as a total inside the term, is computed once
    outside and passed in.
    """
    order = Program((), (term,)).nodes()
    varying = set(samples)
    for node in order:
        if not node.reads_samples and not varying.isdisjoint(node.operands):
            varying.add(node)
    inside, passed = {term}, set()
    for node in reversed(order):
        if node not in inside or node.operation == "constant":
            continue
        # Only numbers are passed, so a condition stays inside.
        is_condition = node.operation in COMPARISONS or node.operation in LOGIC
        if node.operands and (node in varying or is_condition):
            inside.update(node.operands)
        else:
            passed.add(node)
    if passed.isdisjoint(samples):
        passed.add(samples[0])  # It gives the number of terms.
    operands = [node for node in arguments if node in passed]
    operands += [node for node in order if node in passed and node not in arguments]
    copies = {node: Node("argument", value=position) for position, node in enumerate(operands)}
    for node in order:
        if node in inside and node not in copies:
            parts = tuple(copies[operand] for operand in node.operands)
            copies[node] = Node(node.operation, parts, node.value, node.bodies)
    body = Program(
        tuple(arguments.get(node) or names.get(node, "coefficient") for node in operands),
        (copies[term],),
        {copy: names[node] for node, copy in copies.items() if node in names},
    )
    return Node("sample_total", tuple(operands), bodies=(body,))
