"""Playing many episodes, here or on workers, and the statistics and figures that follow from them."""
