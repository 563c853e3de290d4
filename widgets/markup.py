"""HTML for the panels, in which a user's text stays text."""

import base64
import io
from html import escape

from matplotlib.figure import Figure

from mitve_core import MitveError
from mitve_core.report.markup import NO_MATHS

_DPI = 150

STYLE = """<style>
.mitve-panel .widget-html,
.mitve-panel .widget-html-content {line-height: 1.45; min-width: 0; max-width: 100%}
.mitve-panel p {margin: 0.35em 0; overflow-wrap: anywhere}
.mitve-panel .mitve-quiet {color: var(--jp-ui-font-color2, #555); font-size: 0.92em}
.mitve-panel table {border-collapse: collapse; margin: 0.3em 0 0.9em; font-variant-numeric: tabular-nums}
.mitve-panel caption {font-weight: bold; padding: 0.2em 0}
.mitve-panel th, .mitve-panel td {padding: 0.15em 0.7em; white-space: nowrap}
.mitve-panel thead {border-bottom: 1px solid #888}
.mitve-panel tbody tr:nth-child(even) {background: rgba(128, 128, 128, 0.08)}
.mitve-panel pre {padding: 0.5em; background: rgba(128, 128, 128, 0.1); white-space: pre-wrap}
.mitve-panel a {color: var(--jp-content-link-color, #0072b2); text-decoration: underline}
.mitve-panel .jupyter-widget-tab > .lm-TabBar .lm-TabBar-tab {flex: 0 1 auto; padding: 0 14px}
.mitve-panel .widget-tab-contents {padding: 8px 12px}
.mitve-error {border-left: 4px solid #d55e00; background: rgba(213, 94, 0, 0.12); padding: 0.5em 0.9em;
  margin: 0.6em 0; white-space: pre-line; overflow-wrap: anywhere}
.mitve-stale {position: relative}
.mitve-stale > div {opacity: 0.25; filter: grayscale(1); pointer-events: none}
.mitve-stale > strong {position: absolute; top: 3em; left: 50%; transform: translateX(-50%); z-index: 1;
  padding: 0.4em 1em; background: #555; color: white; border-radius: 3px; white-space: nowrap}
</style>"""


def paragraph(text: str, quiet: bool = False) -> str:
    return f'<p class="{NO_MATHS}{" mitve-quiet" if quiet else ""}">{escape(text)}</p>'


def verbatim(text: str) -> str:
    return f'<pre class="{NO_MATHS}">{escape(text)}</pre>'


def error_box(error: Exception) -> str:
    text = str(error) if isinstance(error, MitveError) else f"{type(error).__name__}: {error}"
    return f'<div class="mitve-error {NO_MATHS}" role="alert"><strong>Error.</strong> {escape(text)}</div>'


def stale(page: str) -> str:
    """A page greyed out, under a label that says why."""
    return f'<div class="mitve-stale"><strong>Not for the current settings</strong><div>{page}</div></div>'


def picture(figure: Figure, description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, facecolor="white", pil_kwargs={"compress_level": 3})
    width, height = figure.get_size_inches()
    encoded = base64.b64encode(buffer.getvalue()).decode()
    # The shape is given, so that the page does not jump while the picture loads.
    return (
        f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}" '
        f'style="width:100%;max-width:{width * 125:.0f}px;aspect-ratio:{width}/{height}">'
    )
