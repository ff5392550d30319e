"""Fail unless, for each TEXT, some test has it in its name, and no such test was skipped.

Usage: check_not_skipped.py REPORT.xml TEXT..., with pytest's JUnit report. A test's name includes
its module and the reason for a skip, as in `test.ros.test_launch.test_replay needs launch`.
"""

import sys
from xml.etree import ElementTree


def main(report: str, *texts: str) -> int:
    passed, skipped = [], []
    for case in ElementTree.parse(report).iter("testcase"):
        name = f"{case.get('classname')}.{case.get('name')}"
        if (skip := case.find("skipped")) is None:
            passed.append(name)
        else:
            skipped.append(f"{name} {skip.get('message')}")
    faults = [f"skipped: {name}" for name in skipped if any(text in name for text in texts)]
    faults += [f"no test ran for {t}" for t in texts if not any(t in name for name in passed)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
