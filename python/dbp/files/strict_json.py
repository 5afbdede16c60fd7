"""JSON without NumPy, which `gr_dbp info` must be able to do without."""

import json
import math
from typing import Any


def to_json(value: Any) -> str:
    """Strict JSON, in which a number that is not finite is null."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [plain(entry) for entry in item]
        item = item.item() if getattr(item, "shape", None) == () else item
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value))
