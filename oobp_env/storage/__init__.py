"""Writing files so that nothing is lost, and reading text, JSON and TOML within limits."""
