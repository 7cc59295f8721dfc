import numpy as np
import pandas as pd
import pytest
from scipy import stats

from oobp_env.evaluation.statistics import deviations, friedman_p, paired_gain, wilcoxon_holm


def test_the_papers_measures():
    table = deviations(pd.DataFrame({"a": [100, 220, 50], "b": [110, 200, 50]}))
    assert table["dev_percent"].tolist() == pytest.approx([10 / 3, 10 / 3])
    assert table["best_count"].tolist() == [2, 2]


def test_paired_interval_and_tests_agree_with_scipy():
    units = pd.DataFrame(np.random.default_rng(0).normal([100, 101, 103], 2, (30, 3)).round(3), columns=list("abc"))
    expected = np.array(stats.ttest_rel(units["c"], units["a"]).confidence_interval()) * 100 / units["c"].mean()
    assert paired_gain(units["a"], units["c"])[1:] == pytest.approx(expected)
    assert friedman_p(units) == pytest.approx(stats.friedmanchisquare(*units.to_numpy().T).pvalue)
    pairs = wilcoxon_holm(units).sort_values("p")
    assert pairs["p_holm"].tolist() == pytest.approx(np.maximum.accumulate(pairs["p"].to_numpy() * [3, 2, 1]))
