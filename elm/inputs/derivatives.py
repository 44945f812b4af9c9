"""The derivative of an expression in one of its columns, as another expression."""

from __future__ import annotations

import ast

from elm.inputs.expressions import Expression

# Of the operands u and v, whose derivatives are du and dv. A step has the derivative 0.
_RULES: dict[type | str, str] = {
    ast.Add: "du + dv",
    ast.Sub: "du - dv",
    ast.Mult: "du * v + u * dv",
    ast.Div: "(du - u * dv / v) / v",
    ast.Mod: "du - floor(u / v) * dv",
    ast.Pow: "v * u ** (v - 1) * du + u ** v * log(u) * dv",
    ast.USub: "-du",
    ast.UAdd: "du",
    "I": "du",
    "abs": "((u > 0) - (u < 0)) * du",
    "sqrt": "du / (2 * sqrt(u))",
    "exp": "exp(u) * du",
    "expm1": "exp(u) * du",
    "log": "du / u",
    "log1p": "du / (1 + u)",
    "log2": "du / (u * log(2))",
    "log10": "du / (u * log(10))",
    "sin": "cos(u) * du",
    "cos": "-sin(u) * du",
    "tan": "du / cos(u) ** 2",
    "tanh": "(1 - tanh(u) ** 2) * du",
}
_CONSTANT_POWER = "v * u ** (v - 1) * du"  # which needs no log, so that u may be negative


def differentiated(expression: Expression, column: str) -> Expression:
    return expression.part(_derivative(expression, column))


def _derivative(expression: Expression, column: str) -> ast.expr:
    if expression.name == column:
        return ast.Constant(1)
    node, operands = expression.node, expression.operands
    operation = type(node.op) if isinstance(node, ast.BinOp | ast.UnaryOp) else expression.function
    if operation is None or operation not in _RULES or column not in expression.variables:
        return ast.Constant(0)
    rule = _RULES[operation]
    if operation is ast.Pow and column not in operands[1].variables:
        rule = _CONSTANT_POWER
    nodes = {}
    for letter, operand in zip("uv", operands, strict=False):
        nodes[letter], nodes[f"d{letter}"] = operand.node, _derivative(operand, column)
    result: ast.expr = _Substitution(nodes).visit(ast.parse(rule, mode="eval").body)
    return result


class _Substitution(ast.NodeTransformer):
    def __init__(self, nodes: dict[str, ast.expr]) -> None:
        self.nodes = nodes

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.nodes.get(node.id, node)
