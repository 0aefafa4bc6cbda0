"""The published test systems, as TOML files."""
