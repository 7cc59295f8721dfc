"""COMPOSER: a small network that scores each candidate batch, trained by evolution strategies."""
