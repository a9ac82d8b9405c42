"""Lets `python -m rendezvous` stand in for the `rendezvous` command."""

from rendezvous.cli.main import main

if __name__ == "__main__":
    main()
