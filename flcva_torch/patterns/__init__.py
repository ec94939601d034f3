"""Regular expressions: reading them, and compiling them for an alphabet."""
