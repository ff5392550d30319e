"""The node's log, with messages that are logged once although their cause recurs in every image."""

import re
from typing import Any

MAX_REMEMBERED_MESSAGES = 256  # Messages quote the input, so their number has no other bound.
_NUMBER = re.compile(r"[-+]?\b\d+\b")


class Log:
    def __init__(self, logger: Any) -> None:
        self.info, self.warn, self._error = logger.info, logger.warning, logger.error
        self._logged: set[str] = set()

    def info_once(self, text: str) -> None:
        if self._is_new(text):
            self.info(text)

    def warn_once(self, text: str) -> None:
        if self._is_new(text):
            self.warn(text)

    def error_once(self, text: str) -> None:
        if self._is_new(text):
            self._error(text)

    def _is_new(self, text: str) -> bool:
        """Texts that differ only in a number, such as a buffer's length, count as one."""
        key = _NUMBER.sub("", text)
        if key in self._logged:
            return False
        if len(self._logged) >= MAX_REMEMBERED_MESSAGES:
            self._logged.clear()
        self._logged.add(key)
        return True
