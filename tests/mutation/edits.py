"""This module lists the small edits that the mutation run makes to a source file. Cosmic Ray finds and applies them."""

import ast
import itertools
from typing import NamedTuple

import parso
from cosmic_ray import plugins
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.operator import Operator

# Cosmic Ray would also put each of eleven operators, such as >> and %, in the place of every +. These are the slips
# that a person makes.
BINARY = "Add_Sub Sub_Add Mul_Div Div_Mul Pow_Mul BitOr_BitAnd BitAnd_BitOr"
COMPARISONS = "Lt_Gt LtE_Gt Gt_Lt GtE_Lt Eq_NotEq NotEq_Eq Is_IsNot IsNot_Is"
OTHERS = (
    "ReplaceUnaryOperator_Delete_USub ReplaceUnaryOperator_Delete_Invert ReplaceUnaryOperator_Delete_Not "
    "ReplaceTrueWithFalse ReplaceFalseWithTrue ReplaceAndWithOr ReplaceOrWithAnd ReplaceBreakWithContinue "
    "NumberReplacer ZeroIterationForLoop"
)


class DropTerm(Operator):
    """Leave one term out of a sum, or one factor out of a product."""

    def mutation_positions(self, node):
        if node.type in ("arith_expr", "term"):
            yield from ((each.start_pos, each.end_pos) for each in self._droppable(node))

    def mutate(self, node, index):
        place = node.children.index(self._droppable(node)[index])
        if place:
            del node.children[place - 1 : place + 1]
        else:
            node.children[2].get_first_leaf().prefix = node.get_first_leaf().prefix
            del node.children[:2]
        return node

    @staticmethod
    def _droppable(node):
        return node.children[::2] if node.children[1].value in "+*" else node.children[2::2]

    @classmethod
    def examples(cls):
        return ()


class SwapExtreme(Operator):
    """Take the largest where the smallest is meant, or all where any is, and the reverse."""

    PAIRS = ("min", "max"), ("minimum", "maximum"), ("fmin", "fmax"), ("any", "all"), ("ceil", "floor")
    OPPOSITE = dict([*PAIRS, *(pair[::-1] for pair in PAIRS)])  # noqa: RUF012

    def mutation_positions(self, node):
        if isinstance(node, parso.python.tree.Name) and node.value in self.OPPOSITE:
            yield node.start_pos, node.end_pos

    def mutate(self, node, index):
        node.value = self.OPPOSITE[node.value]
        return node

    @classmethod
    def examples(cls):
        return ()


class Edit(NamedTuple):
    """One mutant: a file's source with one small change."""

    file: str
    function: str  # the name of the function that it lies in, or "" outside any
    line: str  # as it is after the change
    source: str

    @property
    def name(self):
        return f"{self.file}:{self.function}: {self.line}"


_NAMES = [
    *(f"ReplaceBinaryOperator_{each}" for each in BINARY.split()),
    *(f"ReplaceComparisonOperator_{each}" for each in COMPARISONS.split()),
    *OTHERS.split(),
]
OPERATORS = [*(plugins.get_operator(f"core/{name}")() for name in _NAMES), DropTerm(), SwapExtreme()]


def without_types(source):
    """Return the source in a standard form and without annotations, so that an edit to one of those is no edit."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        for field in ("annotation", "returns"):
            if getattr(node, field, None):
                setattr(node, field, ast.Constant(None))
    return ast.unparse(tree)


def edits_of(file, source, operator):
    """Yield each distinct edit that an operator makes to a source file."""
    functions = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    seen = {without_types(source)}
    for occurrence in itertools.count():
        if (edited := mutate_code(source, operator, occurrence)) is None:
            return
        try:
            standard = without_types(edited)
        except SyntaxError:
            continue
        if standard not in seen:
            seen.add(standard)
            pairs = enumerate(zip(source.splitlines(), edited.splitlines(), strict=False), 1)
            number, line = next((number, new) for number, (old, new) in pairs if old != new)
            around = [each.name for each in functions if each.lineno <= number <= each.end_lineno]
            yield Edit(file, around[0] if around else "", line.partition("  #")[0].strip(), edited)
