"""`thermofleet shuffler`."""

import asyncio
from functools import partial
from pathlib import Path
from typing import Self

from pydantic import SecretStr, model_validator

from thermofleet.cli.connection import ClockOptions, reveal, run_role
from thermofleet.cli.follow_file import follow_file
from thermofleet.cli.private_options import DEFAULT_SHUFFLER, check_hex, warn_unenrolled
from thermofleet.common import sealing
from thermofleet.common.link import Link
from thermofleet.common.text import check_name
from thermofleet.options import option
from thermofleet.shuffler.control import Shuffler
from thermofleet.shuffler.members import read_members
from thermofleet.shuffler.service import Service


class Options(ClockOptions):
    shuffler: str = option(DEFAULT_SHUFFLER, "This shuffler's name in the fleet.", "NAME")
    signing_key: SecretStr | None = option(None, "From `enroll`, in the config file.", "HEX")
    members: Path | None = option(None, "Its devices, as `enroll` lists them.", "FILE")
    make_key: bool = option(False, "Only print a signing key, and its public half for `enroll`.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.signing_key is None) != (self.members is None):
            raise ValueError("--signing-key and --members go together; `enroll` gives both")
        check_hex("--signing-key", reveal(self.signing_key), 32)
        return self


def run(options: Options) -> None:
    if options.make_key:
        identity = sealing.new_identity()
        print(f'signing_key = "{identity}"\n# --shuffler-key {sealing.public_of(identity)}')
        return
    link, name = Link(options.grid()), check_name(options.shuffler, "shuffler's name")
    if options.signing_key and options.members:
        core = Shuffler(options.signing_key.get_secret_value(), read_members(options.members))
    else:
        warn_unenrolled(link.broker, "--signing-key and --members")
        core = Shuffler(sealing.new_identity(), None)
    clock = options.clock_for(link, "shuffler", f"shuffler-{name}"[:64])
    service = Service(link, options.topics(), clock, name, core)

    async def serve() -> None:
        async with link, asyncio.TaskGroup() as tasks:
            tasks.create_task(service.run())
            if path := options.members:
                read = partial(read_members, path)
                tasks.create_task(follow_file(path, "members", read, service.admit))

    run_role(serve())
