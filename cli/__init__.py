"""The `ckm` command: parse, call the library, print."""
