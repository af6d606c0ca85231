"""Case files: TOML tables that mirror the Python arguments. Used by the command line alone."""
