"""Where instances come from: JSON files, the published benchmarks and the generator's presets."""
