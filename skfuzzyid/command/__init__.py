"""The `skfuzzyid` command: users' files in, models and reports out."""

from collections.abc import Sequence

from ._interrupt import quiet_interrupt

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command. A mistake ends in `SystemExit`."""
    with quiet_interrupt():
        # The libraries take seconds to import, during which Ctrl-C may come.
        from ._main import dispatch

        dispatch(argv)
