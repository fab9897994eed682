"""`python -m proglock`."""

from proglock.cli import main

main(prog_name="proglock")
