"""Cuts a document into pieces that each fit in a message, and joins them again."""

import base64
import hashlib
import zlib

from thermofleet.common.messages import PIECE_CHARS, Piece

_MAX_DOCUMENT_BYTES = 32 * 2**20


def cut(document: str, content: bytes) -> list[Piece]:
    text = base64.b64encode(zlib.compress(content, 1)).decode()
    digest, starts = _digest(text), range(0, len(text), PIECE_CHARS)
    return [
        Piece(
            document=document,
            digest=digest,
            index=index,
            count=len(starts),
            text=text[start : start + PIECE_CHARS],
        )
        for index, start in enumerate(starts)
    ]


class Joiner:
    """Takes one document's pieces in any order. A new version drops what it had of the last."""

    def __init__(self) -> None:
        self._digest = ""
        self._texts: dict[int, str] = {}

    def add(self, piece: Piece) -> bytes | None:
        """The content, each time that it is whole. Raises ValueError if it is damaged."""
        if piece.digest != self._digest:
            self._digest, self._texts = piece.digest, {}
        self._texts[piece.index] = piece.text
        if len(self._texts) < piece.count:
            return None
        text, self._texts = "".join(text for _, text in sorted(self._texts.items())), {}
        if _digest(text) != piece.digest:
            raise ValueError("the pieces do not match their digest")
        try:
            return zlib.decompressobj().decompress(base64.b64decode(text), _MAX_DOCUMENT_BYTES)
        except zlib.error as error:
            raise ValueError(str(error)) from None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
