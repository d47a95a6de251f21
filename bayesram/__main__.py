"""``python -m bayesram`` is the command."""

from bayesram.app.cli import main

if __name__ == "__main__":
    main()
