"""Run notebooks offline and, with --save, store their outputs: small, and free of local paths."""

import argparse
import base64
import io
import os
import re
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

# Python prints the cell's temporary file before a warning, and the line of code after it.
WARNING = re.compile(r"^\S+\.py:\d+: (\w+Warning: .*\n)(?:  .*\n)?", re.MULTILINE)
# What TensorFlow's and CUDA's libraries say about the machine.
NATIVE_LOG = re.compile(
    r"^(?:[IWE]\d{4} |\d{4}-\d\d-\d\d [\d:.]+: [IWE] |WARNING: All log messages).*\n", re.MULTILINE
)


def run(path: Path) -> NotebookNode:
    """Run in an empty folder, and with an empty cache so that no stored fold stands in."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
        settings = {"SLEEPZOO_OFFLINE": "1", "SLEEPZOO_HOME": str(Path(folder, "cache"))}
        return client.execute(cwd=folder, env=os.environ | settings)


def tidy(notebook: NotebookNode) -> None:
    """Drop what belongs to this machine and this run, and shrink the pictures."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if "text" in output:
                output.text = WARNING.sub(r"\1", NATIVE_LOG.sub("", output.text))
            elif "image/png" in output.data:
                output.data["image/png"] = with_palette(output.data["image/png"])
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if is_result(output)]


def is_result(output: NotebookNode) -> bool:
    """Tell a result from an empty stream or a progress bar."""
    if "text" in output:
        return bool(output.text.strip())
    return "━" not in output.data.get("text/plain", "")


def with_palette(png: str) -> str:
    """Store a picture in 256 colours, which takes about a third of the space."""
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
        smaller, "png", optimize=True
    )
    return base64.b64encode(smaller.getvalue()).decode()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument("--save", action="store_true", help="write the outputs into the notebooks")
    args = parser.parse_args()
    for path in args.notebooks:
        print(f"Running {path}", flush=True)
        notebook = run(path)
        tidy(notebook)
        if args.save:
            nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
