"""`python -m pvlab` is the `pvlab` command."""

from pvlab.cli.app import main

if __name__ == "__main__":
    main()
