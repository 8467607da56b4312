"""Messages put their code in backticks, so that the R package can translate it.

`python -m tests.test_messages` lists each message that does not.
"""

import ast
import re
from pathlib import Path

from pdsplit.for_r.r_code import in_r_code

ROOT = Path(__file__).parents[1]

CODE = re.compile(r"`([^`]+)`")
UNMARKED = re.compile(
    r"""\w=(?!["{]?\w*")           # An option, but not an attribute in HTML.
    | \w\((?!s\))                  # A call.
    | \b(?:df|fit|np|pd|pdsplit|result)(?:\.[a-z]|\[) | \.(?:str|cat)\.
    | \b(?:True|False|None|NaN|DataFrame|Series|pip\ install|\w*conf_int|from_prediction_table)\b
    """,
    re.VERBOSE,
)
STILL_PYTHON = re.compile(
    r"\b(?:df|fit|np|pd|pdsplit|result)\.|\bdf\b|^\.[a-z]|\b(?:True|False|None)\b|=\[|^pip "
)


def sentences(path):
    """Each string of several words that is not a docstring, with X for what is filled in."""
    tree, skipped = ast.parse(path.read_text(encoding="utf-8")), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr):
            skipped.add(node.value)
        if isinstance(node, ast.JoinedStr):
            skipped.update(node.values)
            text = "".join(x.value if is_text(x) else "X" for x in node.values)
        else:
            text = node.value if is_text(node) else ""
        if node not in skipped and re.search(r"[a-z] [a-z`]", text) and not is_markup(text):
            yield node.lineno, text


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def is_markup(text):
    """HTML, or a part of a docstring that several functions share."""
    return text.startswith("<") or re.match(r"\w+ : .*\n    ", text)


def faults(path):
    for line, text in sentences(path):
        if found := UNMARKED.search(CODE.sub("", text)):
            yield f"{line}: put the code at {found[0]!r} in backticks: {text!r}"
        for code in CODE.findall(text):
            if STILL_PYTHON.search(in_r_code(code)):
                yield f"{line}: teach for_r/r_code.py to translate `{code}`"


def all_faults():
    paths = [*ROOT.glob("pdsplit/**/*.py"), *ROOT.glob("r_bridge/*.py")]
    named = {path.relative_to(ROOT).as_posix(): path for path in sorted(paths)}
    return [
        f"{name}:{fault}"
        for name, path in named.items()
        if name not in ("pdsplit/for_r/r_code.py", "pdsplit/for_r/wording.py")
        for fault in faults(path)
    ]


def test_code_in_messages_is_marked_and_can_be_translated():
    assert all_faults() == []


def test_the_scan_finds_both_faults(tmp_path):
    source = tmp_path / "example.py"
    source.write_text(
        'a = f"Use more with fit.extend({n})."\n'
        'b = "Try it with `df.melt()`."\n'
        'c = "Pass it as `cluster=`."\n'
    )
    assert sorted(fault[:8] for fault in faults(source)) == ["1: put t", "2: teach"]


if __name__ == "__main__":
    print(*all_faults(), sep="\n")
