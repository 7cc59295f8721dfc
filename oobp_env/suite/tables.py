"""The benchmark's table, as numbers, as Markdown and as LaTeX."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from oobp_env.evaluation.statistics import Interval, gain_over_seeds
from oobp_env.problem.wording import printable
from oobp_env.suite.scores import BEST_OF_EIGHT, BEST_TUNED, MEASURES, Scores
from oobp_env.suite.settings import EPISODES, VERSION

RIVALS = {"over_eight": BEST_OF_EIGHT, "over_tuned": BEST_TUNED}
_ONLY_IN_THE_CSV = {"over_plan": "PLAN", "over_composer": "COMPOSER"}
CAPTION = (
    f"The OOBP benchmark, version {VERSION}. The objective is the task's, in seconds, and lower is better. Gains are "
    "in per cent, over the best of the eight rules of Gil-Borrás et al. (2024) and over the best tuned rule. Their "
    "paired 95% intervals cover the episodes, and the training seeds where a row names several. Rows not marked "
    "as ours are reference scores. Of those, MM and PPO only wait or start, while COMPOSER and PLAN choose the orders."
)
_HEADER = ("method", "objective", "over best of eight", "over tuned")
_MOST_ROWS_AT_THE_USUAL_SIZE = 24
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


def table_of(scores_by_task: Mapping[str, Sequence[Scores]]) -> pd.DataFrame:
    rows = []
    for task, scores in scores_by_task.items():
        references = {one.method: one.objectives[0] for one in scores if one.is_reference}
        rows += [_row(task, one, references) for one in scores]
    table = pd.DataFrame(rows)
    return table.drop(columns=[name for name in MEASURES if table[name].isna().all()])


def _row(task: str, scores: Scores, references: Mapping[str, Any]) -> dict[str, Any]:
    is_a_rival = scores.is_reference and scores.method in RIVALS.values()
    details = [*(scores.policies if is_a_rival else []), *(f"{name}={one}" for name, one in scores.options.items())]
    row = {
        "benchmark_version": VERSION,
        "task": task,
        "method": scores.method,
        "details": " ".join(details),
        "reference": scores.is_reference,
        "clairvoyant": scores.is_clairvoyant,
        "seeds": len(scores.objectives),
        "episodes": EPISODES[task],
        "objective": scores.objectives.mean(),
    }
    for column, rival in (RIVALS | _ONLY_IN_THE_CSV).items():
        gain = gain_over_seeds(scores.objectives, references[rival])
        row |= dict(zip((column, f"{column}_low", f"{column}_high"), gain, strict=True))
    return row | {name: scores.means.get(name) for name in MEASURES}


def name_of(row: Any) -> str:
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


def sections(table: pd.DataFrame) -> Iterator[tuple[str, Sequence[str], list[list[str]]]]:
    """For each task a title, the header and the rows, all as plain text."""
    for task, part in table.groupby("task", sort=False):
        rows = [[name_of(row), f"{row.objective:,.1f}", *_gains(row)] for row in part.itertuples()]
        yield f"{task}, {EPISODES[str(task)]:,} episodes", _HEADER, rows


def _gains(row: Any) -> list[str]:
    return [
        "" if row.reference and row.method == rival else _in_figures(gain_in(row, column))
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
