"""A table as LaTeX, in the style of the booktabs package."""

from collections.abc import Sequence

from sleepzoo.core.support.display import printable

Row = Sequence[str]

_SPELLINGS = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
    }
)


def latex_table(
    caption: str, header: Row, sections: Sequence[tuple[str, Sequence[Row]]], notes: Sequence[str]
) -> str:
    """Return a table to input into a paper, as wide as its page. Every text is escaped.

    A section is a heading, which may be empty, and its rows, which may end early. The notes stand
    under the table.
    """
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table*}",
        rf"\caption{{{_escaped(caption)}}}",
        r"\scriptsize\setlength{\tabcolsep}{3pt}",
        r"\begin{center}",
        rf"\begin{{tabular}}{{l{'c' * (len(header) - 1)}}}",
        r"\toprule",
        _line(header),
    ]
    for heading, rows in sections:
        lines.append(r"\midrule")
        if heading:
            lines.append(rf"\multicolumn{{{len(header)}}}{{l}}{{\emph{{{_escaped(heading)}}}}} \\")
        lines += [_line([*row, *[""] * (len(header) - len(row))]) for row in rows]
    lines += [r"\bottomrule", r"\end{tabular}", r"\end{center}"]
    lines += [rf"{_escaped(note)}\par" for note in notes]
    return "\n".join([*lines, r"\end{table*}", ""])


def _line(cells: Row) -> str:
    line = " & ".join(map(_escaped, cells)) + r" \\"
    # LaTeX would take these signs for arguments of the command that ends the line before.
    return "{}" + line if line.lstrip().startswith(("[", "*")) else line


def _escaped(text: str) -> str:
    return printable(text).translate(_SPELLINGS)
