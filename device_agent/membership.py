"""What a private device was enrolled with."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Membership:
    shuffler: str
    shuffler_key: str | None
    """None, in a trial, believes any signature."""
    secret: bytes = field(repr=False)
