"""Showing the benchmark's table: as plain text, Markdown, LaTeX and a figure."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from oobp_env.evaluation.statistics import Interval
from oobp_env.problem.wording import in_short, marked, printable
from oobp_env.suite.settings import EPISODES, RIVALS, VERSION

CAPTION = (
    f"The OOBP benchmark, version {VERSION}. The objective is the task's, in seconds, and lower is better. Gains are "
    "in per cent, over the best of the eight rules of Gil-Borrás et al. (2024) and over the best tuned rule. Their "
    "paired 95% intervals cover the episodes, and the training seeds where a row names several. Rows not marked "
    "as ours are reference scores. Of those, MM and PPO only wait or start, while COMPOSER and PLAN choose the orders."
)
_HEADER = ("method", "objective", "over best of eight", "over tuned")
_MOST_ROWS_AT_THE_USUAL_SIZE = 24
_LOWEST_SHOWN = -100  # A worse loss would squeeze all the others into one point.
_IN_LATEX = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # At the start of a row, this and the next would belong to the line break before.
    "*": "{*}",
}
_IN_LATEX |= {char: char for char in "ßæÆœŒøØłŁı¡¿£€§©®™•½–—‘’“”…"}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_COMMAND_OF_ACCENT = dict(zip(_ACCENTS, "`'^~=u.\"rHvc", strict=True))
_SYMBOLS = r"""
    α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu µ\mu ν\nu
    ξ\xi οo π\pi ρ\rho σ\sigma ς\varsigma τ\tau υ\upsilon φ\varphi ϕ\phi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta ∆\Delta
    Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega ≥\geq ≤\leq ≠\neq ≈\approx ∼\sim ±\pm ×\times
    ÷\div ·\cdot −- →\to ←\leftarrow ↑\uparrow ↓\downarrow ∞\infty ∈\in ∑\Sigma √\surd ∇\nabla ∂\partial ℓ\ell
    †\dagger ★\star ∗\ast °^\circ ¹^1 ²^2 ³^3 ₀_0 ₁_1 ₂_2 ₃_3
"""
_IN_LATEX |= {symbol[0]: f"${symbol[1:]}$" for symbol in _SYMBOLS.split()}


def _name_of(row: Any) -> str:
    """A method with all that a reader must know of it."""
    remarks = [
        "" if row.reference else "ours",
        row.details,
        f"{row.seeds} seeds" if row.seeds > 1 else "",
        "clairvoyant" if row.clairvoyant else "",
    ]
    return f"{row.method} ({'; '.join(filter(None, remarks))})" if any(remarks) else row.method


def _gain_in(row: Any, column: str) -> Interval:
    return Interval(*(getattr(row, f"{column}{end}") for end in ("", "_low", "_high")))


def sections(table: pd.DataFrame) -> Iterator[tuple[str, Sequence[str], list[list[str]]]]:
    """For each task a title, the header and the rows, all as plain text."""
    for task, part in table.groupby("task", sort=False):
        rows = [[_name_of(row), f"{row.objective:,.1f}", *_gains(row)] for row in part.itertuples()]
        yield f"{task}, {EPISODES[str(task)]:,} episodes", _HEADER, rows


def _gains(row: Any) -> list[str]:
    return [
        "" if row.reference and row.method == rival else _in_figures(_gain_in(row, column))
        for column, rival in RIVALS.items()
    ]


def _in_figures(gain: Interval) -> str:
    return gain.text("+z.2f" if abs(gain.mean) < 100 else "+z.0f")


def as_markdown(table: pd.DataFrame) -> str:
    lines = [CAPTION]
    for title, header, rows in sections(table):
        lines += ["", f"## {title}", "", f"| {' | '.join(header)} |", "|---|--:|--:|--:|"]
        lines += [f"| {' | '.join([_for_markdown(name), *numbers])} |" for name, *numbers in rows]
    return "\n".join(lines) + "\n"


def as_latex(table: pd.DataFrame) -> str:
    lines = [
        r"% This needs \usepackage{booktabs,tabularx}, and LuaLaTeX with a fitting font for names in other scripts.",
        r"\begin{table}",
        rf"\caption{{{_for_latex(CAPTION)}}}",
        r"\label{tab:oobp}",
        r"\smallskip\setlength{\tabcolsep}{3pt}",
        r"\footnotesize" if len(table) <= _MOST_ROWS_AT_THE_USUAL_SIZE else r"\scriptsize",
        r"\begin{tabularx}{\linewidth}{Xrrr}",
        r"\toprule",
    ]
    lines.append(" & ".join(_HEADER) + r" \\")
    for title, _, rows in sections(table):
        lines += [r"\midrule", rf"\multicolumn{{4}}{{l}}{{\textit{{{_for_latex(title)}}}}} \\"]
        for name, *numbers in rows:
            in_math = [f"${number}$".replace(" [", r"\ [") if number else "" for number in numbers[1:]]
            breakable = re.sub(r"([,:/])(?=\S)", r"\1\\allowbreak{}", _for_latex(name))
            lines.append(" & ".join([rf"\raggedright {breakable}", numbers[0], *in_math]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabularx}", r"\end{table}"]) + "\n"


def _on_one_line(text: str) -> str:
    return " ".join(printable(text).split())


def _for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_|<>\[\]&~$])", r"\\\1", _on_one_line(text))


def _for_latex(text: str) -> str:
    escaped = "".join(map(_char_for_latex, unicodedata.normalize("NFC", _on_one_line(text))))
    return re.sub(r"(?<=[-!?`'])(?=[-`'])", "{}", escaped)  # Or they would join into ligatures.


def _char_for_latex(char: str) -> str:
    """In a form that every engine compiles, with no package."""
    letter, accent = (parts := unicodedata.normalize("NFD", char))[0], parts[1:]
    if char.isascii() or char in _IN_LATEX:
        return _IN_LATEX.get(char, char)
    if letter.isascii() and letter.isalpha() and accent in _COMMAND_OF_ACCENT:
        return f"\\{_COMMAND_OF_ACCENT[accent]}{{{letter}}}"
    # Only LuaLaTeX and XeLaTeX have this command. pdfLaTeX would stop at the character, so it prints its number.
    return rf"\ifdefined\Umathchar {char}\else\textless{{}}U+{ord(char):04X}\textgreater{{}}\fi{{}}"


def draw_table(table: pd.DataFrame, path: Path) -> None:
    """For each task, every method's gain over the best tuned rule."""
    # Matplotlib is slow to import.
    from oobp_env.rendering.plotting import BLUE, GREEN, GREY, ORANGE, literal, new_figure, save_figure

    tasks = list(table.groupby("task", sort=False))
    figure = new_figure(7.5, 0.9 + sum(0.6 + 0.24 * len(rows) for _, rows in tasks))
    panels = figure.subplots(len(tasks), squeeze=False, height_ratios=[len(rows) for _, rows in tasks])[:, 0]
    for axes, (task, rows) in zip(panels, tasks, strict=True):
        labels = []
        for place, row in enumerate(rows.itertuples()):
            gain = _gain_in(row, "over_tuned")
            colour = GREEN if row.clairvoyant else BLUE if row.reference else ORANGE
            if gain.mean < _LOWEST_SHOWN:
                axes.text(
                    0.01, place, f"← {gain.mean:.0f}", color=colour, va="center", transform=axes.get_yaxis_transform()
                )
                gain = Interval(math.nan, math.nan, math.nan)
            axes.plot([gain.low, gain.high], [place, place], color=colour)
            axes.plot(gain.mean, place, "o" if row.reference else "D", color=colour, markersize=5)
            labels.append(
                marked(literal(in_short(row.method)) + ("" if row.reference else " (ours)"), bool(row.clairvoyant))
            )
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set(
            title=f"{task} (OOBP benchmark, version {VERSION})",
            yticks=range(len(rows)),
            yticklabels=labels,
            ylim=(len(rows) - 0.5, -0.5),
        )
        axes.grid(alpha=0.25)
    panels[-1].set_xlabel("gain over the best tuned rule (%), with its 95% interval")
    save_figure(figure, path)
