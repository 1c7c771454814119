"""The command line. Each command has a module with a `run`, which is imported only when it is used."""
