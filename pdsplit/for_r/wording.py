"""The remedies that messages give in Python, as an R user would type them."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Callable

_IN_R: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"fit\.compare\(fit\.refit\((.*?)\)\)": r"compare(fit, refit(fit, \1))",
    r"\bfit\.save\(": "save_fit(fit, ",
    r"\b(fit|result)\.(\w+)\(\)": r"\2(\1)",
    r"\b(fit|result)\.(\w+)\(": r"\2(\1, ",
    r"\bfit\.solve\b": "solve",
    r"\bfit\.folds\b": "folds(fit)",
    r"\brecombine\('": "recombine(fit, '",
    r"df\.splitinfer\.crossfit\(y, features,": "crossfit(formula, data,",
    r"from_prediction_table\b": "as_crossfit",
    r"df\[('[^']*')\] = df\[\1\]\.map\(\{(.*?): 0, (.*?): 1\}\)": (
        r"data[[\1]] <- match(data[[\1]], c(\2, \3)) - 1"
    ),
    r"df\.splitinfer\.load\(path\b": "load_fit(path, data",
    r"df\.drop_duplicates\(\)": "unique(data)",
    r"pd\.read_stata\(\.\.\., convert_categoricals=False\)": "haven::read_dta, without as_factor",
    r"pd\.read_csv": "read.csv",
    r"df\.loc\[:, ~df\.columns\.duplicated\(\)\]": "data[!duplicated(names(data))]",
    r"df\.groupby\(\[(.*?)\]\)\.ngroup\(\)": r"interaction(\1)",
    r"df\.reset_index\(drop=True\)": "it with rownames(data) <- NULL",
    r"df\.assign\(name=values\)": "transform(data, name = values)",
    r"\.str\.strip\(\)\.str\.lower\(\)": "tolower(trimws(...))",
    r"astype\('category'\)": "factor()",
    r"pd\.to_numeric": "as.numeric",
    r"pd\.to_datetime": "as.Date",
    r"pd\.qcut": "cut",
    r"np\.column_stack": "cbind",
    r"\.str\.replace": "gsub",
    r"\bna_values=\[(.*?)\]": r"na.strings = c(\1)",
    r"\bdf\[('[^']*')\]": r"data[[\1]]",
    r"(?<=[=(])\[([^\[\]]*)\]": r"c(\1)",
    r"\bcurve(?=, mean\b)": "curves",
    r"\badaptive_conf_int\b": "adaptive_confint",
    r"\bconf_int\b": "confint",
    r"\ba (Series|ndarray)\b": "a vector",
    r"\ba DataFrame\b": "a data frame",
    r"=(True|False)\b": lambda found: f" = {found[1].upper()}",
    r"a mapping of names to results, as in .*": "named results: combine(income = a, assets = b).",
    r"(?:pdsplit\.)?combine\(\{('[^']*'): (.*?)\}\)": r"combine(\1 = \2)",
    r"\bGive table\(\)": "Give results_table()",
    r"\bthis DataFrame\b": "this data frame",
    r", a NumPy generator or None": "",
    r"True(, False or None| or False)": "TRUE or FALSE",
    r"True/False": "TRUE/FALSE",
    r"replace it with NaN": "replace it with NA",
    # The pip on the path seldom belongs to the Python that reticulate runs.
    r"\bpip install\b": lambda _: f"{shlex.quote(sys.executable)} -m pip install",
    r"(?<=repetition )\d+|(?<=\d, fold )\d+": lambda found: str(int(found[0]) + 1),
}


def in_r_words(text: str) -> str:
    for pattern, replacement in _IN_R.items():
        text = re.sub(pattern, replacement, text)
    return text
