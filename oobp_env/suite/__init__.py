"""The benchmark: fixed test episodes of the named tasks, with reference scores. docs/benchmark.md defines it."""
