import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook


@pytest.fixture(scope="session")
def write_notebook():
    """Cells are code, or (kind, source, *tags). The saved kernel does not exist."""

    def write(path, defaults, *cells, **declared):
        made = [new_code_cell(defaults, metadata={"tags": ["parameters"]})]
        for cell in cells:
            kind, source, *tags = ("code", cell) if isinstance(cell, str) else cell
            new_cell = new_code_cell if kind == "code" else new_markdown_cell
            made.append(new_cell(source, metadata={"tags": tags}))
        kernel = {"name": "long-gone", "display_name": "Gone", "language": "python"}
        nbformat.write(new_notebook(cells=made, metadata={"kernelspec": kernel, "mitve": declared}), path)
        return path

    return write


@pytest.fixture(scope="session")
def rival_kernel(tmp_path_factory):
    """Environment variables of a user whose own `python3` kernel is some other interpreter."""
    home = tmp_path_factory.mktemp("jupyter")
    spec = home / "kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text('{"argv": ["no-such-python"], "display_name": "Rival", "language": "python"}')
    folders = ["JUPYTER_PATH", "JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR"]
    return dict.fromkeys(folders, str(home))
