"""The words for conditions and reasons. The console reads the same file, so all three agree."""

import json
from pathlib import Path
from typing import Any

WORDS: dict[str, Any] = json.loads((Path(__file__).parent / "static/words.json").read_bytes())


def sentence(subject: str, reason: str) -> str:
    """`subject` is `channels` or `areas`. A newer service's reason is shown by its name."""
    return str(WORDS[subject].get(reason) or reason.replace("_", " ").capitalize())
