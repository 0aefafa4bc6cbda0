"""The kinds of plugin, their hooks and the registry that finds them."""
