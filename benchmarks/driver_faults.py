"""Every kind of fault at every command, for every driver on every link.

Each run fails if a reading is wrong and not flagged, if the device sees more than its limit, or if
the source ends live with no OutputError. Name kinds as arguments to run only those.
"""

import sys

from tests.drivers.campaign import KINDS, SCENARIOS, check, commands_of


def main() -> None:
    print(f"{'fault':<16}{'runs':>7}{'carried on':>12}{'stopped safely':>16}")
    for kind in sys.argv[1:] or KINDS:
        outcomes = [
            check(name, kind, at)[1] for name in SCENARIOS for at in range(commands_of(name))
        ]
        print(
            f"{kind:<16}{len(outcomes):>7}{sum(outcomes):>12}{outcomes.count(False):>16}",
            flush=True,
        )


if __name__ == "__main__":
    main()
