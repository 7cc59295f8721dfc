"""Running many episodes, and the statistics, figures and reports that follow from them."""
