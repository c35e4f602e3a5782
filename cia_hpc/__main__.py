"""`python -m cia_hpc` is the `cia-hpc` command."""

from .cli import main

main()
