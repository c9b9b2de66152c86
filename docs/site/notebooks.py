"""The notebooks are stored without output, so the site shows what today's code gives."""

import tempfile

# The first run compiles the numerical kernels.
_SECONDS_A_CELL = 600


def executed(text: str) -> str:
    """The notebook with its output but for standard error, from a fresh Jupyter kernel. A cell's error is raised."""
    import nbformat
    from nbclient import NotebookClient
    from traitlets.config import Config

    notebook = nbformat.reads(text, as_version=4)
    config = Config(KernelManager={"transport_encryption": "auto"})  # Without it, the kernel warns.
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=_SECONDS_A_CELL, config=config).execute(cwd=folder)
    # Notices, such as where the kernels are kept, name paths of the machine that builds the site.
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return nbformat.writes(notebook)
