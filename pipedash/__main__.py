"""`python -m pipedash`."""

from pipedash.cli import main

if __name__ == "__main__":
    main()
