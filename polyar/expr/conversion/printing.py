"""Terms and formulas in Python's notation. Long ones are cut, so sharing cannot blow up a repr."""

from flint import fmpq

from polyar.exact.elementary import PI, SQRT
from polyar.exact.numbers import decimal_text
from polyar.expr import nodes as n
from polyar.expr.nodes import Node
from polyar.expr.walk import postorder, substitute

_LONGEST = 2000
_COMPARISON, _OR, _AND, _SUM, _PRODUCT, _UNARY, _POWER, _ATOM = range(8)
_Text = tuple[str, int]  # with the precedence of its outermost operator


def show(root: Node) -> str:
    texts: dict[Node, _Text] = {}
    for node in postorder([root]):
        text, level = _show(node, texts)
        texts[node] = (text if len(text) <= _LONGEST else text[:_LONGEST] + "...", level)
    return texts[root][0]


def show_number(value: fmpq) -> str:
    text = decimal_text(value)
    return text if text is not None and len(text) <= len(str(value)) + 6 else str(value)


def _show(node: Node, texts: dict[Node, _Text]) -> _Text:
    def part(arg: Node, least: int) -> str:
        text, level = texts[arg]
        return text if level >= least else f"({text})"

    def joined(separator: str, level: int) -> _Text:
        return separator.join(part(arg, level) for arg in node.args), level

    match node:
        case n.Real() | n.Bool():
            return node.name, _ATOM
        case n.Irrational():
            return repr(node.value), _ATOM
        case n.Truth():
            return str(node.value), _ATOM
        case n.Constant():
            text = show_number(node.value)
            return text, _PRODUCT if "/" in text else _UNARY if node.value < 0 else _ATOM
        case n.Sum(args=(first, *rest)):
            signed = (f" - {t[1:]}" if t[:1] == "-" else f" + {t}" for t in (part(a, _SUM) for a in rest))
            return part(first, _SUM) + "".join(signed), _SUM
        case n.Product():
            text = joined("*", _PRODUCT)[0]
            return "-" + text[3:] if text.startswith("-1*") else text, _PRODUCT
        case n.Power(args=(base,)):
            return f"{part(base, _ATOM)}**{node.exponent}", _POWER
        case n.Quotient(args=(top, bottom)):
            return f"{part(top, _PRODUCT)}/{part(bottom, _UNARY)}", _PRODUCT
        case n.Call(function=function):
            if function.name == "power" and function != SQRT:
                exponent = show_number(function.exponent)
                return (
                    f"{part(node.args[0], _ATOM)}**{f'({exponent})' if '/' in exponent else exponent}",
                    _POWER,
                )
            name = "sqrt" if function == SQRT else function.name
            return name if function == PI else f"{name}({joined(', ', _COMPARISON)[0]})", _ATOM
        case n.Quantified(binder=binder):
            body = substitute(binder.body, dict(zip(binder.parameters, node.args, strict=True)))
            names = ", ".join(variable.name for variable in binder.bound)
            return f"{'for_all' if binder.is_universal else 'exists'}([{names}], {show(body)})", _ATOM
        case n.Comparison():
            return _comparison(node, texts, {"=": "=="}.get(node.relation, node.relation))
        case n.Not(args=(n.Comparison(relation="=") as equality,)):
            return _comparison(equality, texts, "!=")
        case n.Not(args=(arg,)):
            return "~" + part(arg, _UNARY), _UNARY
        case n.And():
            return joined(" & ", _AND)
        case n.Or():
            return joined(" | ", _OR)
    name = "iff" if isinstance(node, n.Iff) else "ite"
    return f"{name}({joined(', ', _COMPARISON)[0]})", _ATOM


def _comparison(node: n.Comparison, texts: dict[Node, _Text], symbol: str) -> _Text:
    left, right = node.args
    if isinstance(left, n.Constant) and not isinstance(right, n.Constant):
        left, right, symbol = right, left, symbol.replace("<", ">")
    return f"{texts[left][0]} {symbol} {texts[right][0]}", _COMPARISON
