"""The scripts that put no spaces between their words."""

import re

UNSPACED = re.compile(
    "["
    "\u0e00-\u109f\u1780-\u17ff"  # Thai, Lao, Tibetan and Burmese; Khmer.
    "\u2e80-\u2fdf\u3001-\u312f\u31f0-\u31ff\uff66-\uff9f"  # Radicals, punctuation and kana.
    "\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"  # Han.
    "]"
)
