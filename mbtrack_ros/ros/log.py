"""The node's log, which a fault that comes with every image must not fill."""

import re
from typing import Any

_REMEMBERED = 256
_NUMBER = re.compile(r"[-+]?\b\d+\b")


class Log:
    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._said: set[str] = set()

    def info(self, text: str) -> None:
        self._logger.info(text)

    def warn(self, text: str) -> None:
        self._logger.warning(text)

    def info_once(self, text: str) -> None:
        if self._is_new(text):
            self.info(text)

    def warn_once(self, text: str) -> None:
        if self._is_new(text):
            self.warn(text)

    def error_once(self, text: str) -> None:
        if self._is_new(text):
            self._logger.error(text)

    def _is_new(self, text: str) -> bool:
        """Texts that differ only in a number, such as a buffer's length, count as one."""
        key = _NUMBER.sub("", text)
        if key in self._said:
            return False
        if len(self._said) >= _REMEMBERED:
            self._said.clear()
        self._said.add(key)
        return True
