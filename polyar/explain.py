"""Results in words: how well each assertion holds, or what conflicts."""

from collections.abc import Sequence
from math import inf

from polyar.expr import nodes as n
from polyar.expr.model import Model, show_value
from polyar.expr.nodes import Formula, Node
from polyar.expr.walk import postorder, variables_of
from polyar.question import Member, Question

_WIDTH = 70


def _short(node: Node) -> str:
    text = repr(node)
    return text if len(text) <= _WIDTH else text[: _WIDTH - 23] + " ... " + text[-18:]


def explain_model(question: Question, model: Model) -> str:
    lines = ["sat"] + [
        f"  {variable.name} = {show_value(value)}" for variable, value in model._values.items()
    ]
    rows = [("assertion", "value", "margin", "sides")]
    for formula, name in [*question.assertions, *((formula, "assumed") for formula in question.assumptions)]:
        margin, sides = (inf, "") if formula in model._proved else _margin(formula, model)
        label = _short(formula) if name is None else f"{name}: {_short(formula)}"
        rows.append((label, str(model[formula]), "-" if abs(margin) == inf else f"{margin + 0.0:.6g}", sides))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(lines + ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows])


def _margin(root: Formula, model: Model) -> tuple[float, str]:
    """How far the sides of the deciding comparison could move before the formula changed its value."""
    at = model._evaluator()
    margins: dict[Node, tuple[float, str]] = {}
    for node in postorder([root], children=lambda node: () if isinstance(node, n.Comparison) else node.args):
        match node:
            case n.Comparison(args=(left, right)):
                gap = 0.0 if at.holds([left == right]) else at.approximate(right - left)
                sides = f"{at.approximate(left):.6g} vs {at.approximate(right):.6g}"
                if isinstance(left, n.Constant):  # as the repr has it
                    sides = " vs ".join(sides.split(" vs ")[::-1])
                margins[node] = (-abs(gap) if node.relation == "=" else gap, sides)
            case n.Not(args=(arg,)):
                margins[node] = (-margins[arg][0], margins[arg][1])
            case n.And() | n.Or():
                margins[node] = (min if isinstance(node, n.And) else max)(margins[arg] for arg in node.args)
            case _:
                size, sides = min(((abs(margins[a][0]), margins[a][1]) for a in node.args), default=(inf, ""))
                margins[node] = (size if at.holds([n.as_formula(node)]) else -size, sides)
    return margins[root]


def explain_core(question: Question, core: Sequence[Member]) -> str:
    members = set(core)
    lines = [f"  {name}: {_short(formula)}" for formula, name in question.assertions if name in members]
    lines += [f"  assumed: {_short(formula)}" for formula in question.assumptions if formula in members]
    unnamed = [f"  {_short(formula)}" for formula, name in question.assertions if name is None]
    variables = variables_of(postorder(question.formulas(members)))
    bounds = [", ".join(map(repr, n.bounds_of(variable))) for variable in variables]
    if lines and unnamed:
        lines.append("given the unnamed assertions:")
    lines += unnamed
    if any(bounds):
        lines += ["and the bounds:", *(f"  {text}" for text in bounds if text)]
    return "\n".join(["unsat: these cannot all hold:", *lines])
