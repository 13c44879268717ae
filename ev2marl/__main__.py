"""`python -m ev2marl` is the `ev2marl` command."""

from ev2marl.cli.main import main

if __name__ == "__main__":
    main()
