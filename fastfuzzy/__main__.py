"""`python -m fastfuzzy`."""

from ._cli.app import main

main()
