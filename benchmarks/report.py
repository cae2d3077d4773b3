"""Prints measured figures against their targets, and remembers whether any was missed."""

import sys

_missed: list[str] = []


def measured(label: str, value: str, met: bool | None = None) -> None:
    print(
        f"{label:<62}{value}" + {None: "", True: "  (target met)", False: "  (TARGET MISSED)"}[met],
        flush=True,
    )
    if met is False:
        _missed.append(label)


def finish() -> None:
    sys.exit(1 if _missed else 0)
