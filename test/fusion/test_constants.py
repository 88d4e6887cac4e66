"""Every number that the estimator is built on says where it comes from."""

import ast
import re
from pathlib import Path

import pytest

import indoor_loc

PACKAGE = Path(indoor_loc.__file__).parent
ORIGINS = re.compile("physical limit|derived|fitted|resource limit", re.IGNORECASE)
LAYOUTS = ("range", "slice", "eye", "zeros", "ones")


def is_number(node):
    return isinstance(node, ast.Constant) and type(node.value) in (int, float, complex)


def is_chosen(node, known):
    """Whether it holds a number that is no index or shape, and follows from no named constant."""
    if isinstance(node, ast.Call):
        is_layout = ast.unparse(node.func).rpartition(".")[2] in LAYOUTS
        arguments = (*node.args, *(each.value for each in node.keywords))
        return not is_layout and any(is_chosen(each, known) for each in arguments)
    if isinstance(node, ast.Tuple | ast.List | ast.Dict):
        elements = node.values if isinstance(node, ast.Dict) else node.elts
        return any(is_chosen(each, known) for each in elements if not is_layout_literal(each, node))
    if known.intersection(names_in(node)):
        return False
    if isinstance(node, ast.BinOp):
        is_repeated = isinstance(node.left, ast.Tuple)
        return is_chosen(node.left, known) or (not is_repeated and is_chosen(node.right, known))
    return any(map(is_number, ast.walk(node)))


def is_layout_literal(element, parent):
    """The zeros and ones of a matrix's row, or the whole numbers that a table gives as columns."""
    if isinstance(parent, ast.Dict) and isinstance(element, ast.Tuple):
        return all(is_number(each) and type(each.value) is int for each in element.elts)
    return is_number(element) and type(element.value) is float and element.value in (0, 1)


def names_in(node):
    return [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]


def unexplained(source):
    """The names of the module's numeric constants whose docstring gives no origin."""
    tree = ast.parse(source)
    known = {name for name in names_in(tree) if name.isupper()}
    offenders, group = [], []
    for node in [*tree.body, None]:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            pairs = [(target, node.value)]
            if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
                pairs = zip(target.elts, node.value.elts, strict=True)
            group += [n for each, value in pairs if is_chosen(value, known) for n in names_in(each)]
            continue
        text = getattr(node.value, "value", None) if isinstance(node, ast.Expr) else None
        if not (isinstance(text, str) and ORIGINS.search(" ".join(text.split()))):
            offenders += group
        group = []
    return offenders


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("A = 0.5", ["A"]),
        ('A, B = 1, -2.0\n"""Two numbers."""', ["A", "B"]),
        ('A: float = pi / 4\ndef f(): ...\nB = 2\n"""Fitted."""', ["A"]),
        ("A, B = 1.0, 2 * C\nD = np.eye(2) * 0.3", ["A", "D"]),
        ("A = (0.0,) * 14\nB = np.diag((1.0, 0.0))\nC = {'x': (0, 1)}", []),
        ("A = Model(NAMES, (0.7, 0.7), length_m=B)", ["A"]),
        ('A = 1\nB = 2\n"""A physical\nlimit."""', []),
        ("A = 2 * B\nX, Y = range(2)\nXY = slice(0, 2)\nH = np.eye(3, 9)\nC = 'text'", []),
    ],
)
def test_the_check_finds_just_the_unexplained_numbers(source, names):
    assert unexplained(source) == names


@pytest.mark.parametrize("folder", ["fusion", "signals"])
def test_each_constant_is_a_limit_or_derived_or_fitted(folder):
    paths = sorted((PACKAGE / folder).rglob("*.py"))
    offenders = [
        f"{path.relative_to(PACKAGE)}: {', '.join(names)}"
        for path in paths
        if (names := unexplained(path.read_text(encoding="utf-8")))
    ]
    assert paths
    assert not offenders, "\n".join(offenders)
