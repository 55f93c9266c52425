"""What a broker's folder keeps of each shuffler: its public key, and its devices' hashes."""

import secrets
from pathlib import Path
from urllib.parse import quote, unquote

from thermofleet.common import sealing
from thermofleet.common.errors import InputError
from thermofleet.common.files import update_private, write_private
from thermofleet.common.sealed_reports import SECRET_BYTES
from thermofleet.shuffler.members import members_text, read_members

_KEY = ".key"


class Shufflers:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def names(self) -> list[str]:
        return sorted(
            unquote(path.name.removesuffix(_KEY)) for path in self._folder.glob(f"*{_KEY}")
        )

    def members_file(self, name: str) -> Path:
        return self._folder / f"{quote(name, safe='')}.members"

    def add(self, name: str, public: str) -> None:
        self._folder.mkdir(mode=0o700, exist_ok=True)
        write_private(self.members_file(name), members_text({}))
        write_private(self._key_file(name), public + "\n")

    def remove(self, name: str) -> None:
        self._key_file(name).unlink(missing_ok=True)
        self.members_file(name).unlink(missing_ok=True)

    def invitation(self, name: str) -> dict[str, object]:
        """The keys of a device's config."""
        if name not in self.names():
            known = ", ".join(map(repr, self.names())) or "none"
            raise InputError(
                f"no shuffler {name!r} is enrolled (there is {known}); see --role shuffler"
            )
        public, secret = self._key_file(name).read_text().strip(), secrets.token_hex(SECRET_BYTES)
        return {
            "private": True,
            "shuffler": name,
            "shuffler_key": public,
            "shuffler_secret": secret,
        }

    def admit(self, member: str, config: dict[str, object]) -> None:
        """To the shuffler that `config` invites it to, if any, and to no other."""
        for name in self.names():
            members = read_members(self.members_file(name))
            members.pop(member, None)
            if name == config.get("shuffler"):
                members[member] = sealing.secret_hash(bytes.fromhex(str(config["shuffler_secret"])))
            update_private(self.members_file(name), members_text(members))

    def of(self, member: str) -> str | None:
        return next((n for n in self.names() if member in read_members(self.members_file(n))), None)

    def _key_file(self, name: str) -> Path:
        return self._folder / f"{quote(name, safe='')}{_KEY}"
