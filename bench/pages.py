"""How benchmarks put their figures into the docs."""

from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(rows: Sequence[Sequence[object]]) -> str:
    """A Markdown table whose first row is the header."""
    header, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def put_section(page: str, name: str, text: str) -> None:
    """Replace what stands between the page's two markers for `name`."""
    path, opening, closing = DOCS / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    head, opened, rest = path.read_text("utf-8").partition(opening)
    _, closed, tail = rest.partition(closing)
    if not (opened and closed):
        raise SystemExit(f"error: {path} needs the markers {opening} and {closing}")
    path.write_text(f"{head}{opening}\n\n{text}\n\n{closing}{tail}", "utf-8")
