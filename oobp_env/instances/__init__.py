"""Where instances come from: the generator, JSON files, the published benchmarks and order logs."""
