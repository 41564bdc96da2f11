"""`python -m app` is the `redispatch` command."""

from app.cli.main import main

if __name__ == "__main__":
    main()
