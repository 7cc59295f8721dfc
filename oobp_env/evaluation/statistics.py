"""Comparing policies that played the same episodes."""

import math
from collections.abc import Collection, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from oobp_env.baselines.rules import Rule
from oobp_env.evaluation.grid import by_setting
from oobp_env.problem.limits import TOLERANCE
from oobp_env.problem.results import TERMS
from oobp_env.protocol.policy import Player

FEWEST_INSTANCES_TO_PAIR_BY = 10


class Interval(NamedTuple):
    """A mean and its 95% interval, whose ends are NaN where one value cannot give them."""

    mean: float
    low: float
    high: float

    def text(self, style: str = "+.2f") -> str:
        ends = "" if math.isnan(self.low) else f" [{self.low:{style}}, {self.high:{style}}]"
        return f"{self.mean:{style}}{ends}"


def mean_interval(values: ArrayLike) -> Interval:
    """By Student's t."""
    sample = np.asarray(values, np.float64)
    mean, count = float(sample.mean()), len(sample)
    half = float(special.stdtrit(count - 1, 0.975) * sample.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan
    return Interval(mean, mean - half, mean + half)


def paired_gain(values: ArrayLike, rival: ArrayLike) -> Interval:
    """By how many per cent of the rival's mean `values` are lower."""
    rivals = np.asarray(rival, np.float64)
    return mean_interval(100 * (rivals - np.asarray(values)) / max(rivals.mean(), TOLERANCE))


def gain_over_seeds(values: ArrayLike, rival: ArrayLike) -> Interval:
    """As `paired_gain`, for a row of `values` from each training seed. The interval covers other seeds too.

    The variances between seeds and between episodes add up, each with its own t, as in Banerjee's interval. That errs
    on the wide side, where Welch's would be too narrow with two or three seeds.
    """
    by_seed, rivals = np.asarray(values, np.float64), np.asarray(rival, np.float64)
    if len(by_seed) == 1:
        return paired_gain(by_seed[0], rivals)
    gains = 100 * (rivals - by_seed) / max(rivals.mean(), TOLERANCE)
    counts = np.array(gains.shape)
    variances = np.array([gains.mean(axis=1).var(ddof=1), gains.mean(axis=0).var(ddof=1)]) / counts
    mean, half = float(gains.mean()), math.sqrt(np.sum(special.stdtrit(counts - 1, 0.975) ** 2 * variances))
    return Interval(mean, mean - half, mean + half)


def by_unit(results: pd.DataFrame, column: str) -> pd.DataFrame:
    """For one setting, a column a policy and a row an independent unit.

    That is an instance, with its replications averaged, or an episode where there are too few instances.
    """
    table = results.pivot(index=["instance", "replication"], columns="policy", values=column)
    table = table[results["policy"].unique()]
    is_by_instance = results["instance"].nunique() >= FEWEST_INSTANCES_TO_PAIR_BY
    return table.groupby(level="instance").mean() if is_by_instance else table


def deviations(units: pd.DataFrame) -> pd.DataFrame:
    """The paper's measures: the mean, the mean excess over each unit's best in per cent, and how often it is best."""
    best = units.min(axis=1)
    excess = units.sub(best, axis=0)
    deviation = 100 * excess.div(best.clip(lower=TOLERANCE), axis=0).mean()
    return pd.DataFrame({"mean": units.mean(), "dev_percent": deviation, "best_count": (excess <= TOLERANCE).sum()})


def summarise(results: pd.DataFrame, policies: Mapping[str, Player]) -> pd.DataFrame:
    """A row for each setting, measure and policy. Gains are over the best rule, or without one the best policy."""
    rules = [label for label, policy in policies.items() if isinstance(policy, Rule)]
    clairvoyant = [label for label, policy in policies.items() if policy.is_clairvoyant]
    terms = [term for term in TERMS if term in results]
    parts = []
    for setting, rows in by_setting(results):
        for measure in ("objective", *terms):
            part = _summarise_measure(by_unit(rows, measure), rules, clairvoyant, with_gap=measure == "objective")
            keys = setting | {"measure": measure}
            parts.append(part.reset_index().assign(**keys)[[*keys, "policy", *part.columns]])
    return pd.concat(parts, ignore_index=True)


def _summarise_measure(
    units: pd.DataFrame, rules: list[str], clairvoyant: Collection[str], with_gap: bool
) -> pd.DataFrame:
    fair = [label for label in units if label not in clairvoyant] or list(units)
    part = deviations(units[fair]).reindex(units.columns).assign(mean=units.mean())
    part["best_count"] = part["best_count"].astype("Int64")
    part["friedman_rank"] = mean_ranks(units[fair])
    part["rival"] = rival = part["mean"][rules or fair].idxmin()
    part[["gain_percent", "gain_low", "gain_high"]] = [paired_gain(units[label], units[rival]) for label in units]
    gap = part["gain_percent"][list(clairvoyant)].max() if with_gap else math.nan
    part["gap_closed_percent"] = 100 * part["gain_percent"] / gap if gap > 0 else math.nan
    part["clairvoyant"] = part.index.isin(clairvoyant)
    return part.assign(units=len(units))


def mean_ranks(units: pd.DataFrame) -> pd.Series:
    return ranks(units).mean()


def ranks(units: pd.DataFrame) -> pd.DataFrame:
    """In each row, from 1 for the lowest. Values that differ only by rounding share a rank."""
    return units.round(4).rank(axis=1)


def friedman_p(units: pd.DataFrame) -> float:
    from scipy import stats  # Slow to import, and only reports need it.

    ranked = ranks(units)
    return float(stats.friedmanchisquare(*ranked.to_numpy().T).pvalue) if ranked.std(axis=1).any() else 1.0


def wilcoxon_holm(units: pd.DataFrame) -> pd.DataFrame:
    """For each pair of policies, Wilcoxon's signed-rank p-value, and that value after Holm's correction."""
    from scipy import stats

    rows = []
    for one, other in combinations(units, 2):
        differences = (units[one] - units[other]).round(4)
        rows.append((one, other, float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0))
    pairs = pd.DataFrame(rows, columns=["policy", "other", "p"])
    ordered = pairs["p"].sort_values(kind="stable")
    return pairs.assign(p_holm=(ordered * np.arange(len(pairs), 0, -1)).cummax().clip(upper=1.0))
