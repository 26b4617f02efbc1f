"""`python -m hcme`."""

from ._cli import main

main()
