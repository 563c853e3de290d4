"""HTML around text that must stay text."""

from html import escape

# MathJax leaves such elements alone, so that a column called $a_b$ is not typeset.
NO_MATHS = "mathjax_ignore tex2jax_ignore"

NOTE_CLASS = "mitve-note"

# Inline, because JupyterLab has no stylesheet of ours. Translucent, to suit its dark theme too.
_NOTE_STYLE = (
    "border-left:4px solid #e69f00;background:rgba(230,159,0,0.12);padding:0.5em 0.9em;margin:0.6em 0"
)


def note_html(message: str) -> str:
    return (
        f'<div class="{NOTE_CLASS} {NO_MATHS}" role="note" style="{_NOTE_STYLE}">'
        f"<strong>Warning.</strong> {escape(message)}</div>"
    )


def note_bundle(message: str) -> dict[str, str]:
    """A warning as a notebook output."""
    return {"text/html": note_html(message), "text/plain": f"Warning: {message}"}
