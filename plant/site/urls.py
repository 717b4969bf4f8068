"""Addresses of web services in the site file."""

from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_url(url: str) -> str:
    """The address, if it may be shown in a log. The error never repeats it."""
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not url.isprintable() or " " in url:
        raise ValueError('write an address such as "https://example.org/api"')
    if "@" in parts.netloc or parts.fragment:
        raise ValueError("the address may hold no user, password or #")
    return url


def check_encrypted(url: str) -> str:
    if urlsplit(url).scheme != "https" and not is_loopback(url):
        raise ValueError("a secret goes to this address, so it must be https, or on this machine")
    return url


def _base(url: str) -> str:
    if "?" in url:
        raise ValueError("write the address without its ? part; secrets go in the environment")
    return url.rstrip("/")


BaseUrl = Annotated[str, AfterValidator(check_url), AfterValidator(_base)]
"""An address to which paths are added."""
SecureBaseUrl = Annotated[BaseUrl, AfterValidator(check_encrypted)]
SecureUrl = Annotated[str, AfterValidator(check_url), AfterValidator(check_encrypted)]
