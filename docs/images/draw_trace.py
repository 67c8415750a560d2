#!/usr/bin/env python3
"""Draws the tutorial's picture: draw_trace.py plate.json > trace.svg"""

import json
import sys
from html import escape
from typing import Any

WIDTH, MARGIN, BAR, LEVELS = 920, 90, 20, 3
STAGES = ["#9ecae1", "#a1d99b"]
WAIT, OTHER = "#f4a582", "#e0e0e0"


def label(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def row(slices: list[dict[str, Any]], top: int, scale: float, stage: str) -> list[str]:
    """One processor's slices, without the two that span the run: the program and its task region."""
    shapes: list[str] = []
    ends: list[float] = []
    task_end = 0.0
    for piece in slices:
        start, end = piece["ts"], piece["ts"] + piece["dur"]
        ends = [other for other in ends if other > start] + [end]
        if piece["cat"] == "task":
            task_end = end
            ends.pop()
            continue
        level, width = len(ends) - 4, piece["dur"] * scale
        if not 0 <= level < LEVELS or width < 0.5:
            continue
        colour = WAIT if piece["cat"] == "wait" else stage if end <= task_end else OTHER
        x, y = MARGIN + start * scale, top + level * BAR
        shapes.append(f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{BAR}" fill="{colour}" stroke="white"/>')
        text = piece["name"].split(" ", 1)[-1]
        if 6 * len(text) + 6 < width:
            shapes.append(label(x + 4, y + 14, text))
    return shapes


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as file:
        slices = [event for event in json.load(file)["traceEvents"] if event["ph"] == "X"]
    length = max(piece["ts"] + piece["dur"] for piece in slices)
    scale, top = (WIDTH - MARGIN - 20) / length, 28
    shapes = [label(MARGIN + ms * 1000 * scale, 16, f"{ms} ms", "middle") for ms in range(0, int(length / 1000) + 1, 10)]
    for processor in sorted({piece["tid"] for piece in slices}):
        shapes.append(label(8, top + 14, f"processor {processor}"))
        own = [piece for piece in slices if piece["tid"] == processor]
        shapes += row(own, top, scale, STAGES[(processor - 1) % len(STAGES)])
        top += LEVELS * BAR + 14
    size = f'width="{WIDTH}" height="{top}"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11">')
    print(f'<rect {size} fill="white"/>', *shapes, "</svg>", sep="\n")


if __name__ == "__main__":
    main()
