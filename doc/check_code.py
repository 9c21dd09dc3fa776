"""Run the ```python blocks of the README and the manual, or of the pages given.

The blocks of a page share one namespace, and run in a temporary folder. If the page has
the reader run ``skfuzzyid example``, the folder holds that file.
"""

import contextlib
import io
import re
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

from skfuzzyid import command

DOC = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```python *\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_page(page):
    """Run a page's blocks in order, and return their number."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    blocks = list(BLOCK.finditer(text))
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        if "skfuzzyid example" in text:
            command.main(["example"])
        for block in blocks:
            # The padding makes a traceback give the page's own line numbers.
            padding = "\n" * text.count("\n", 0, block.start(1))
            exec(compile(padding + block[1], str(page), "exec"), namespace)
    return len(blocks)


def main(names):
    plt.switch_backend("agg")
    warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
    pages = [Path(name).resolve() for name in names]
    failed = []
    for page in pages or [DOC.parent / "README.md", *sorted(DOC.glob("*.md"))]:
        try:
            print(f"{page.name}: ran {run_page(page)} block(s)", flush=True)
        except (Exception, SystemExit):
            traceback.print_exc()
            failed.append(page.name)
        plt.close("all")
    if failed:
        sys.exit(f"The code failed in {', '.join(failed)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
