"""Every code that the engine can give a finding, read from its source."""

import ast
from pathlib import Path

import lamella
from lamella.results.diagnosis import search_offer, shifts, stacks, stray_lines, widths

ENGINE = Path(lamella.__file__).parent


def leading_texts(tree):
    """The first item of each tuple that begins with text and goes on with more than text."""
    tuples = [node.elts for node in ast.walk(tree) if isinstance(node, ast.Tuple) and len(node.elts) == 3]
    return {items[0].value for items in tuples if is_text(items[0]) and not all(map(is_text, items))}


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def assigned_codes(tree):
    assignments = [node for node in ast.walk(tree) if isinstance(node, ast.Assign) and is_text(node.value)]
    return {node.value.value for node in assignments if ast.unparse(node.targets[0]) == "code"}


def passed_codes(tree):
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call) and ast.unparse(node.func) == "_hypothesis"]
    return {argument.value for call in calls for argument in call.args if is_text(argument)}


# Where a code is not written in the call: the file and the expression, and how to list its values.
INDIRECT = {
    ("doubts.py", "code"): leading_texts,
    ("notes.py", "code"): assigned_codes,
    ("notes.py", "note[0]"): leading_texts,
    ("foreign_peaks.py", "code"): passed_codes,
    ("search_offer.py", "FAULTS_CODE"): lambda _: {search_offer.FAULTS_CODE},
    ("faults.py", "FAULTS_CODE"): lambda _: {search_offer.FAULTS_CODE},
    ("stacks.py", "code"): lambda _: {code for code, _ in stacks._CAUSES.values()},
    ("shifts.py", "code"): lambda _: {code for code, _ in shifts._WORDS.values()},
    ("stray_lines.py", "code"): lambda _: set(stray_lines._KEYS),
    ("widths.py", "f'{term.effect}-anisotropy'"): lambda _: {f"{effect}-anisotropy" for effect in widths._CAUSES},
}
# A hypothesis is listed where it is made, and the kinds of analysis share one place in the manual.
PASSED_ON = ("hypothesis.code", "summary.analysis")


def code_expressions(tree, text):
    for call in ast.walk(tree):
        if not isinstance(call, ast.Call):
            continue
        name = ast.unparse(call.func).rpartition(".")[2]
        named = [keyword.value for keyword in call.keywords if keyword.arg == "code"]
        if name in ("Finding", "Hypothesis"):
            yield (named or call.args)[0]
        elif name == "replace" and "Finding" in text:
            yield from named


def values_of(expression, path, tree):
    if is_text(expression):
        return {expression.value}
    if isinstance(expression, ast.IfExp):
        return values_of(expression.body, path, tree) | values_of(expression.orelse, path, tree)
    source = ast.unparse(expression)
    if source in PASSED_ON:
        return set()
    assert (path.name, source) in INDIRECT, f"add to INDIRECT the codes that {source} can be in {path}"
    codes = INDIRECT[path.name, source](tree)
    assert codes, f"no code was found for {source} in {path}"
    return codes


def finding_codes():
    codes = set()
    for path in ENGINE.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        if any(sign in text for sign in ("Finding(", "Hypothesis(", "code=")):
            tree = ast.parse(text)
            for expression in code_expressions(tree, text):
                codes |= values_of(expression, path, tree)
    return codes
