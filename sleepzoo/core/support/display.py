"""Tables for terminals and notebooks, in which a label can never act as markup."""

import html
from collections.abc import Iterable, Sequence

Rows = Iterable[Sequence[object]]


def printable(text: object) -> str:
    """Return text with its control characters spelled out, so that a terminal won't obey them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def text_table(header: Sequence[str], rows: Rows) -> str:
    """Lay out rows in aligned columns. An empty header is left out."""
    lines = [[_cell(value) for value in row] for row in [header, *rows] if len(row)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def html_table(header: Sequence[str], rows: Rows, title: str = "") -> str:
    """Return an HTML table with every cell escaped."""
    heading = f"<p><strong>{html.escape(printable(title))}</strong></p>" if title else ""
    head = f"<thead>{_html_row(header, 'th')}</thead>" if len(header) else ""
    body = "".join(_html_row(row, "td") for row in rows)
    return f"{heading}<table>{head}<tbody>{body}</tbody></table>"


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{round(value, 3):g}" if isinstance(value, float) else printable(value)


def _html_row(row: Sequence[object], tag: str) -> str:
    cells = (f'<{tag} style="text-align:left">{html.escape(_cell(v))}</{tag}>' for v in row)
    return f"<tr>{''.join(cells)}</tr>"
