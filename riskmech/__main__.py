"""`python -m riskmech` is the `riskmech` command."""

from riskmech.cli import main

if __name__ == "__main__":
    main()
