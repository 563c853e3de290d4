"""What notebooks call to show results, alike in JupyterLab, in a report and in a script."""

from .outputs import figure, setup, table, text, versions
from .run import interactive, path, source
from .tables import table_html, table_text

__all__ = [
    "figure",
    "interactive",
    "path",
    "setup",
    "source",
    "table",
    "table_html",
    "table_text",
    "text",
    "versions",
]
