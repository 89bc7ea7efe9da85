"""The report as it is printed: its labels, its pages and the figures in its tables."""

import numpy as np
import pandas as pd
import pypdfium2

OVERLAPS = """(root) => [...root.querySelectorAll("svg")].flatMap((drawing) => {
  const boxes = [...drawing.querySelectorAll("text")].filter((label) => label.textContent)
    .map((label) => [label.textContent, label.getBoundingClientRect()]);
  return boxes.flatMap(([one, a], i) => boxes.slice(0, i).filter(([, b]) =>
    a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom)
    .map(([other]) => [one, other]));
})"""
CLIPPED = """(root) => [...root.querySelectorAll("svg text")].filter((label) => {
  const [a, b] = [label, label.closest("svg")].map((one) => one.getBoundingClientRect());
  const beyond = Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom);
  return a.width && beyond > 1;
}).map((label) => label.textContent)"""
_TABLE = """(holder) => [...holder.querySelectorAll(".print-only table")].map((part) =>
  [...part.rows].map((row) => [...row.cells].map((cell) => cell.textContent)))"""


def pages_of(tab):
    return list(pypdfium2.PdfDocument(tab.pdf(prefer_css_page_size=True)))


def part_filled(page):
    """The part of a page's height down to its last mark, without the page number."""
    ink = np.asarray(page.render(scale=0.5).to_pil().convert("L")) < 200
    return np.flatnonzero(ink[: int(0.94 * len(ink))].any(axis=1))[-1] / len(ink)


def smallest_type(page):
    """In points, as printed."""
    texts = page.get_objects(filter=[pypdfium2.raw.FPDF_PAGEOBJ_TEXT])
    return min(one.get_font_size() * np.hypot(*one.get_matrix().get()[:2]) for one in texts)


def printed_sheet(tab, name):
    """A sheet's figures as rounded in print, by heading without its unit. Blanks are NaN."""
    parts = tab.eval_on_selector(f"[data-schedule={name}]", _TABLE)
    columns = {
        heading.partition(" (")[0]: pd.Series(cells, dtype=object)
        for part in parts
        for heading, *cells in zip(*part, strict=True)
    }
    figures = {k: pd.to_numeric(v.str.replace(",", ""), "coerce") for k, v in columns.items()}
    return pd.DataFrame({k: v if v.notna().any() else columns[k] for k, v in figures.items()})
