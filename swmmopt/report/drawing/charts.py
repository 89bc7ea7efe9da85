"""Charts as inline SVG, which needs no script to show or to print."""

import math
from collections.abc import Callable, Iterator
from html import escape
from typing import Any

import numpy as np

from swmmopt.assets.chart import Chart
from swmmopt.numerics.arrays import Floats

_HEIGHT, _LEFT, _RIGHT_MARGIN, _TOP, _BOTTOM = 264, 66, 22, 24, 228
_MAP_WIDTH, _MAP_HEIGHT = 1132, 520
_LETTER, _LINE = 6.2, 13  # the mean width of a letter, and the height of a line


def figure(chart: Chart, width: int = 552) -> str:
    width, height = (_MAP_WIDTH, _MAP_HEIGHT) if chart.is_map else (width, _HEIGHT)
    across, up = (
        _ticks(np.concatenate([getattr(one, axis) for one in chart.lines]), count)
        for axis, count in (("x", width // 90), ("y", 5))
    )
    x, y = _scale(across, _LEFT, width - _RIGHT_MARGIN), _scale(up, _BOTTOM, _TOP)
    parts = [] if chart.is_map else [*_axes(chart, across, up, x, y, width)]
    if chart.is_map:
        x, y = _map_scales(chart)
    for one in chart.lines:
        starts = np.isnan(np.append(np.nan, one.y[:-1]))
        points = zip(starts, x(one.x), y(one.y), strict=True)
        path = "".join(f"{'M' if new else 'L'}{a:.1f} {b:.1f}" for new, a, b in points if b == b)
        parts.append(f'<path class="{one.style}" d="{path}"/>')
    parts += _labels(chart, x, y, width)
    key = "".join(
        f'<span><svg width="24" height="12"><path class="{one.style}" d="M0 6H24"/></svg>'
        f"{escape(one.label)}</span>"
        for one in chart.lines
        if one.label
    )
    return (
        f'<figure class="{"whole" * chart.is_map}">'
        f'<figcaption class="legend">{escape(chart.title)}{key}</figcaption>'
        f'<svg class="chart" viewBox="0 0 {width} {height}" role="img">{"".join(parts)}</svg>'
        "</figure>"
    )


Scale = Callable[[Any], Any]


def _map_scales(chart: Chart) -> tuple[Scale, Scale]:
    points = np.hstack([(one.x, one.y) for one in chart.lines])
    low, high = np.nanmin(points, axis=1), np.nanmax(points, axis=1)
    room = np.array([_MAP_WIDTH, _MAP_HEIGHT]) - 2 * _TOP - 2 * _LINE
    factor, (east, north) = (room / np.maximum(high - low, 1e-9)).min(), (low + high) / 2
    return (
        lambda x: _MAP_WIDTH / 2 + (x - east) * factor,
        lambda y: _MAP_HEIGHT / 2 - (y - north) * factor,
    )


def _labels(chart: Chart, x: Scale, y: Scale, width: int) -> Iterator[str]:
    """Write the labels from the top down, each moved below any that it would print over."""
    placed: list[tuple[float, float, float]] = []
    for label in sorted(chart.labels, key=lambda label: -label.y):
        length = len(label.text) * _LETTER
        left, line = min(x(label.x) + 4, width - length), max(y(label.y) - 4, _TOP + 2)
        for other_left, other_right, other_line in placed:
            if left < other_right and other_left < left + length:
                line = max(line, other_line + _LINE)
        placed.append((left, left + length, line))
        yield _text(left, line, label.text, "start", "outlined")


def _axes(
    chart: Chart, across: Floats, up: Floats, x: Scale, y: Scale, width: int
) -> Iterator[str]:
    for value, text in zip(up, _shown(up), strict=True):
        yield f'<path class="grid" d="M{_LEFT} {y(value):.1f}H{width - _RIGHT_MARGIN}"/>'
        yield _text(_LEFT - 6, y(value) + 4, text, "end")
    yield _text(2, 12, chart.y_title, "start")
    if chart.x_title:
        for value, text in zip(across, _shown(across), strict=True):
            yield _text(x(value), _BOTTOM + 15, text, "middle")
        yield _text((_LEFT + width) / 2, _BOTTOM + 31, chart.x_title, "middle")


def _text(x: float, y: float, words: str, anchor: str, style: str = "label") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {place} class="{style}">{escape(words)}</text>'


def _ticks(values: Floats, count: int) -> Floats:
    """Round values that enclose these, about `count` steps apart."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    rough = (high - low or 1) / count
    power = 10 ** math.floor(math.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough * 0.999)
    first = math.floor(low / step + 1e-9)
    return np.asarray(np.arange(first, max(math.ceil(high / step - 1e-9), first + 1) + 1) * step)


def _shown(ticks: Floats) -> list[str]:
    decimals = max(-math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6), 0)
    return [f"{value:,.{decimals}f}" for value in ticks]


def _scale(ticks: Floats, start: float, end: float) -> Scale:
    return lambda value: start + (value - ticks[0]) / (ticks[-1] - ticks[0]) * (end - start)
