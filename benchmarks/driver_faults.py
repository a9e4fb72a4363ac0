"""Every kind of fault at every command, for every driver on every link.

Each run fails if a reading is wrong and not flagged, if the device sees more than its limit, or if
the source ends live with no OutputError.
"""

from tests.drivers.campaign import KINDS, SCENARIOS, check, commands_of


def main() -> None:
    print(f"{'fault':<16}{'runs':>7}{'carried on':>12}{'stopped safely':>16}")
    for kind in KINDS:
        outcomes = [
            check(name, kind, at)[1] for name in SCENARIOS for at in range(commands_of(name))
        ]
        print(f"{kind:<16}{len(outcomes):>7}{sum(outcomes):>12}{outcomes.count(False):>16}")


if __name__ == "__main__":
    main()
