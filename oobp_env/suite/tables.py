"""Showing the benchmark's table: as plain text, Markdown and LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from oobp_env.evaluation.statistics import Interval
from oobp_env.problem.wording import printable
from oobp_env.suite.settings import EPISODES, RIVALS, VERSION

CAPTION = (
    f"The OOBP benchmark, version {VERSION}. The objective is the task's, in seconds, and lower is better. The cost is "
    "the CPU time of an episode, in units of a fixed piece of work of about a millisecond. Gains are in per cent, over "
    "the best of the eight rules of Gil-Borrás et al. (2024), the best tuned rule and PLAN. Their paired 95% intervals "
    "cover the episodes, and the training seeds where a row names several. Rows not marked as ours are reference "
    "scores. MM and PPO only wait or start, while COMPOSER and PLAN choose the orders, as the rules POOL and BAND do. "
    "An agent is marked as trained if it learned on this task, and is otherwise the general one that ships."
)
_GAINS = {"over_eight": "over best of eight", "over_tuned": "over tuned", "over_plan": "over PLAN"}
_HEADER = ("method", "objective", "cost", *_GAINS.values())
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


def gain_in(row: Any, column: str) -> Interval:
    return Interval(*(getattr(row, f"{column}{end}") for end in ("", "_low", "_high")))


def _with_its_ends(gain: Interval) -> str:
    return gain.text("+z.2f" if abs(gain.mean) < 100 else "+z.0f")


def _plus_or_minus(gain: Interval) -> str:
    """Three gains with both their ends would not fit a page."""
    digits = 2 if abs(gain.mean) < 100 else 0
    return rf"${gain.mean:+z.{digits}f} \pm {gain.high - gain.mean:.{digits}f}$"


def sections(
    table: pd.DataFrame, written: Callable[[Interval], str] = _with_its_ends
) -> Iterator[tuple[str, Sequence[str], list[list[str]]]]:
    """For each task a title, the header and the rows."""

    def cells(row: Any) -> list[str]:
        cost = f"{row.cost:.2g}" if row.cost < 10 else f"{float(f'{row.cost:.2g}'):,.0f}"  # Timing is no more exact.
        gains = ["" if row.reference and row.method == RIVALS[one] else written(gain_in(row, one)) for one in _GAINS]
        return [_name_of(row), f"{row.objective:,.1f}", cost, *gains]

    for task, part in table.groupby("task", sort=False):
        yield f"{task}, {EPISODES[str(task)]:,} episodes", _HEADER, list(map(cells, part.itertuples()))


def as_markdown(table: pd.DataFrame) -> str:
    lines = [CAPTION]
    for title, header, rows in sections(table):
        lines += ["", f"## {title}", "", f"| {' | '.join(header)} |", "|---|" + "--:|" * len(header[1:])]
        lines += [f"| {' | '.join([_for_markdown(name), *numbers])} |" for name, *numbers in rows]
    return "\n".join(lines) + "\n"


def as_latex(table: pd.DataFrame) -> str:
    """A table for each task, since all would not fit one page."""
    lines = [
        r"% This needs \usepackage{booktabs,tabularx}, and LuaLaTeX with a fitting font for names in other scripts."
    ]
    for number, (title, header, rows) in enumerate(sections(table, _plus_or_minus), start=1):
        caption = r"As in Table~\ref{tab:oobp}." if number > 1 else _for_latex(CAPTION)
        lines += [
            r"\begin{table}",
            rf"\caption{{The task {_for_latex(title)}. {caption}}}",
            rf"\label{{tab:oobp{number if number > 1 else ''}}}",
            r"\smallskip\setlength{\tabcolsep}{3pt}\scriptsize",
            r"\begin{tabularx}{\linewidth}{Xrrrrr}",
            r"\toprule",
            " & ".join(header) + r" \\",
            r"\midrule",
        ]
        for name, *numbers in rows:
            breakable = re.sub(r"([,:/])(?=\S)", r"\1\\allowbreak{}", _for_latex(name))
            lines.append(" & ".join([rf"\raggedright {breakable}", *numbers]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabularx}", r"\end{table}"]
    return "\n".join(lines) + "\n"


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
