"""The case language, and the code that runs a case and records it."""
