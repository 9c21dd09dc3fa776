"""Writing a benchmark's result where the docs include it."""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "doc" / "tables"


def write_table(name, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{name}.md").write_text(text, encoding="utf-8")
    print(text, flush=True)
