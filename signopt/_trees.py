"""The form in which everything is handed to storage."""

from typing import Any

Tree = dict[str, Any]  # its values are trees, arrays, numbers and strings
