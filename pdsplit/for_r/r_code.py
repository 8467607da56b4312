"""Translating the short pieces of Python that messages suggest into R.

A method of a fit or a result becomes a function that takes it first, as in the R package. Idioms
of pandas are looked up in tables. Anything else, such as code that is R already, is left alone.
"""

from __future__ import annotations

import ast
import sys

_IDIOMS = {
    ".astype('category')": "factor()",
    ".astype(float)": "as.numeric()",
    ".cat.rename_categories('level {}'.format)": "factor(paste('level', ...))",
    ".str.replace": "gsub",
    ".str.strip().str.lower()": "tolower(trimws(...))",
    ".str.normalize('NFKC').str.split().str.join(' ').str.lower().str.rstrip('.')": (
        "sub('[.]$', '', tolower(stringr::str_squish(stringi::stri_trans_nfkc(...))))"
    ),
    "astype('category')": "factor()",
    "astype(float)": "as.numeric()",
    "df.assign(name=values)": "transform(data, name = values)",
    "df.drop_duplicates()": "unique(data)",
    "df.index": "rownames(data)",
    "df.loc[:, ~df.columns.duplicated()]": "data[!duplicated(names(data))]",
    "df.reset_index(drop=True)": "data.frame(data, row.names = NULL, check.names = FALSE)",
    "fit[arm]": "fit[[arm]]",
    "fit.subset('age >= 50')": "subset(fit, age >= 50)",
    "index_col=0": "row.names = 1",
    "pd.read_stata(..., convert_categoricals=False)": "haven::read_dta(...)",
    "skipfooter=1": "head(data, -1)",
    "thousands=','": "readr::locale(grouping_mark = ',')",
    "thousands='.'": "readr::locale(grouping_mark = '.')",
}
"""Whole pieces of code."""

_NAMES = {
    "adaptive_conf_int": "adaptive_confint",
    "conf_int": "confint",
    "curve": "curves",
    "DataFrame": "data.frame",
    "df": "data",
    "from_prediction_table": "as_crossfit",
    "NaN": "NA",
    "np.column_stack": "cbind",
    "pd.qcut": "cut",
    "pd.read_csv": "read.csv",
    "pd.to_datetime": "as.Date",
    "pd.to_numeric": "as.numeric",
    "Series": "vector",
}
_METHODS = _NAMES | {
    "assign": "transform",
    "predictions": "fitted",
    "save": "save_fit",
    "table": "results_table",
}
"""For the functions of pdsplit, and the methods and attributes of its objects."""
_OPTIONS = {
    "decimal": "dec",
    "encoding": "fileEncoding",
    "na_values": "na.strings",
    "skiprows": "skip",
}
"""The options of `pd.read_csv` that `read.csv` has under other names."""
_CONSTANTS = {"True": "TRUE", "False": "FALSE", "None": "NULL", "Ellipsis": "..."}
_OUR_OBJECTS = ("fit", "result")


class _NoTranslationError(Exception):
    """The code is not Python that this module can translate, so it is shown as it is."""


def in_r_code(code: str) -> str:
    if code in _IDIOMS:
        return _IDIOMS[code]
    if code.startswith(("pip install ", "pip uninstall ")):
        # The pip on the path seldom belongs to the Python that R runs. R's own call to it also
        # spares the user their shell's rules for quotes.
        words = ", ".join(repr(word.strip('"')) for word in ["-m", *code.split()])
        return f"system2({sys.executable!r}, shQuote(c({words})))"
    name, equals, value = code.partition("=")
    try:
        if equals and name.isidentifier() and not value.startswith("="):
            return _option(name, _expression(_parsed(value)) if value else "").rstrip()
        if name.strip() in ("df", *_OUR_OBJECTS) and equals:
            return f"{_expression(_parsed(name))} <- {_expression(_parsed(value))}"
        return _expression(_parsed(code))
    except _NoTranslationError:
        return code


def _parsed(code: str) -> ast.expr:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise _NoTranslationError from error


def _expression(node: ast.expr | None) -> str:
    match node:
        case ast.Constant(value):
            return _CONSTANTS.get(repr(value), repr(value))
        case ast.UnaryOp(ast.USub(), operand):
            return f"-{_expression(operand)}"
        case ast.Name(name):
            return _NAMES.get(name, name)
        case ast.List(items) | ast.Tuple(items):
            return _call("c", *map(_expression, items))
        case ast.Dict():
            return _call("list", *_named_items(node))
        case ast.Compare(left, [ast.Eq()], [right]):
            return f"{_expression(left)} == {_expression(right)}"
        case ast.Subscript(ast.Name("df"), column):
            return f"data[[{_expression(column)}]]"
        case ast.Subscript(ast.Attribute(table, "loc"), ast.Attribute(ast.Name("df"), "index")):
            return f"{_expression(table)}[rownames(data), ]"
        case ast.Subscript(result, term):
            return f"{_expression(result)}[{_expression(term)}]"
        case ast.Attribute(ast.Name("pdsplit") | ast.Attribute(ast.Name("df"), "splitinfer"), name):
            return _METHODS.get(name, name)
        case ast.Attribute(owner, name) if _is_ours(owner):
            return _call(_METHODS.get(name, name), _expression(owner))
        case ast.Attribute() if ast.unparse(node) in _NAMES:
            return _NAMES[ast.unparse(node)]
        case ast.Call():
            return _function_call(node)
    raise _NoTranslationError


def _function_call(node: ast.Call) -> str:
    match node:
        case ast.Call(
            ast.Attribute(ast.Call(ast.Attribute(_, "groupby"), [ast.List(by)]), "ngroup")
        ):
            return _call("interaction", *map(_expression, by))
        case ast.Call(ast.Attribute(table, "set_axis"), [ast.Attribute(ast.Name("df"), "index")]):
            return _call("data.frame", _expression(table), "row.names = rownames(data)")
        case ast.Call(ast.Name("combine") | ast.Attribute(_, "combine"), [ast.Dict() as results]):
            return _call("combine", *_named_items(results))
    given = [*map(_expression, node.args)]
    options = [_option(each.arg or "...", _expression(each.value)) for each in node.keywords]
    match node.func:
        case ast.Attribute(ast.Attribute(ast.Name("df"), "splitinfer"), "load"):
            return _call("load_fit", *given[:1], "data", *given[1:], *options)
        case ast.Attribute(ast.Attribute(ast.Name("df"), "splitinfer"), name):
            # R's formula stands for the outcome and the features.
            rest = [argument for argument in given if argument not in ("y", "features")]
            return _call(name, "formula", "data", *rest, *options)
        case ast.Attribute(owner, name) if _is_ours(owner):
            return _call(_METHODS.get(name, name), _expression(owner), *given, *options)
    return _call(_expression(node.func), *given, *options)


def _is_ours(node: ast.expr) -> bool:
    """Whether the expression is a fit or a result, or comes from one."""
    match node:
        case ast.Attribute(inner) | ast.Subscript(inner) | ast.Call(inner):
            return _is_ours(inner)
    return isinstance(node, ast.Name) and node.id in _OUR_OBJECTS


def _named_items(mapping: ast.Dict) -> list[str]:
    pairs = zip(mapping.keys, mapping.values, strict=True)
    return [f"{_expression(key)} = {_expression(value)}" for key, value in pairs]


def _option(name: str, value: str) -> str:
    return f"{_OPTIONS.get(name, name)} = {value}"


def _call(function: str, *arguments: str) -> str:
    return f"{function}({', '.join(arguments)})"
