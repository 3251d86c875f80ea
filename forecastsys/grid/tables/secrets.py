"""A grid is stored in the database and printed, so it names its secrets as `${VARIABLE}` and holds none."""

import re
from urllib.parse import unquote_plus

VARIABLE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")

_SECRET_NAME = (
    r"(?:(?<![a-z])(?:(?:api|app|access|auth|subscription)?key|sig|auth|pass|pwd|appid)"
    r"|token|secret|password|passwd|signature|authorization|cookie)"
)
_ASSIGNED = re.compile(_SECRET_NAME + r"\s*=\s*([^&;]+)", re.IGNORECASE)
# A port followed by a path or query that holds an @ looks the same, but only in a web address.
_AFTER_USER = re.compile(r"^(?!https?://[^/:@]*:\d+[/?])[^/]*://[^/:@]*:([^@]+)@")


def refuse_written_secret(url: str) -> str:
    """Raise if `url` spells out a password, or a parameter that is named like a secret."""
    for found in (*_AFTER_USER.findall(url), *_ASSIGNED.findall(unquote_plus(url))):
        require_variable(found)
    return url


def refuse_secret_headers(headers: dict[str, str]) -> dict[str, str]:
    """Raise if a header that is named like a secret takes nothing from the environment."""
    for name, value in headers.items():
        if re.search(_SECRET_NAME + "$", name, re.IGNORECASE):
            require_variable(value)
    return headers


def require_variable(text: str) -> str:
    """Raise, without repeating it, if `text` takes nothing from the environment."""
    if not VARIABLE.search(text):
        raise ValueError(
            "a password or key is written here, and a grid is no place for one: "
            "put it in an environment variable and write ${THE_VARIABLE}"
        )
    return text
