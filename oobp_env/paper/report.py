"""A reproduction's CSV files, figures and page."""

import re
from pathlib import Path

import pandas as pd

from oobp_env.paper.figures import paper_figures
from oobp_env.paper.reproduction import Reproduction
from oobp_env.paper.tables import mean_tables, rank_tables, title_of
from oobp_env.paper.verdicts import judge
from oobp_env.rendering.pages import write_page
from oobp_env.rendering.plotting import as_data_url, save_figure
from oobp_env.storage.files import write_csv
from oobp_env.storage.publishing import publishing

_OWN_FILE = re.compile(r"table_[A-F]?\d\.csv|figure_\d\.png")


def report_files_in(folder: Path) -> list[str]:
    """Those that only some runs have."""
    return [path.name for path in folder.iterdir() if _OWN_FILE.fullmatch(path.name)]


def write_report(run: Reproduction, folder: Path) -> pd.DataFrame:
    """Returns the verdicts."""
    with publishing(folder, stale=report_files_in(folder)) as new:
        return _write_report(run, new)


def _write_report(run: Reproduction, folder: Path) -> pd.DataFrame:
    """Write the tables, the figures and the page into `folder`, and return the verdicts."""
    write_csv(folder / "results.csv", run.results)
    means = mean_tables(run)
    ranks, pairs = rank_tables(run)
    verdicts = judge(run.results)
    tables = dict(iter(means.groupby("table")))
    for name, rows in (tables | {"8": ranks}).items():
        write_csv(folder / f"table_{name}.csv", rows)
    write_csv(folder / "wilcoxon.csv", pairs)
    write_csv(folder / "verdicts.csv", verdicts)
    figures = {}
    for number, figure in paper_figures(means):
        save_figure(figure, folder / f"figure_{number}.png")
        figures[figure.get_suptitle()] = as_data_url(figure)
    write_page(
        folder / "report.html",
        "reproduction.html",
        notes=run.notes,
        verdicts=verdicts,
        figures=figures,
        tables={title_of(name, rows): rows for name, rows in tables.items()},
        ranks=ranks,
        pairs=pairs,
    )
    return verdicts
