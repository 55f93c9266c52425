"""The options that make an aggregator an OpenADR client."""

from functools import partial
from pathlib import Path

from pydantic import SecretStr, field_validator

from thermofleet.aggregator.openadr.settings import POLL_S, SHED_SHARES, VenSettings
from thermofleet.common.errors import InputError
from thermofleet.options import OptionSet, flag, option

_option = partial(option, panel="OpenADR")


class OpenAdrOptions(OptionSet):
    openadr_url: str | None = _option(None, "The utility's OpenADR 3.1 server.", "URL")
    openadr_client_id: str | None = _option(None, "The OAuth client id that it issued.", "ID")
    openadr_client_secret: SecretStr | None = _option(
        None, "Better given in the config file or a variable."
    )
    openadr_token_url: str | None = _option(None, "If the server does not name it.", "URL")
    openadr_scope: str | None = _option(None, "OAuth scopes to ask for, if the utility needs any.")
    openadr_ca_file: Path | None = _option(None, "The authority of the server's certificate.")
    openadr_allow_http: bool = _option(False, "Send the secret unencrypted beyond this machine.")
    openadr_ven_name: str | None = _option(
        None, "The name on reports, if not the client id.", "NAME", max_length=128
    )
    openadr_program: str | None = _option(None, "Follow only this program (name or id).", "NAME")
    openadr_targets: tuple[str, ...] | None = _option(
        None, "The targets that the utility gave this fleet.", "A,B"
    )
    openadr_shed_shares: tuple[float, ...] | None = _option(
        None, "Shares of baseline to drop at SIMPLE levels 1, 2, 3, if not thirds.", "X,Y,Z"
    )
    openadr_poll_s: float = _option(POLL_S, "Seconds between polls.", ge=1, le=3600)

    @field_validator("openadr_targets", "openadr_shed_shares", mode="before")
    @classmethod
    def _split(cls, given: object) -> object:
        return [part.strip() for part in given.split(",")] if isinstance(given, str) else given

    @field_validator("openadr_client_secret", mode="before")
    @classmethod
    def _secret_is_text(cls, given: object) -> object:
        # Pydantic's own complaint would print it.
        if not isinstance(given, str | SecretStr | None):
            raise ValueError("put it in quotes")
        return given

    @field_validator("openadr_targets")
    @classmethod
    def _targets_fit(cls, targets: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if not all(1 <= len(target) <= 128 for target in targets or ()):
            raise ValueError("each target needs 1 to 128 characters")
        return targets

    @field_validator("openadr_shed_shares")
    @classmethod
    def _shares_rise(cls, shares: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if shares is None or (len(shares) == 3 and 0 <= shares[0] <= shares[1] <= shares[2] <= 1):
            return shares
        raise ValueError("give three rising shares from 0 to 1, like 0.25,0.5,1")

    def ven(self) -> VenSettings | None:
        """None if OpenADR is not wanted."""
        if not self.openadr_url:
            for name, field in OpenAdrOptions.model_fields.items():
                if getattr(self, name) not in (field.default, ""):
                    raise InputError(f"{flag(name)} needs --openadr-url")
            return None
        if not self.openadr_client_id or not self.openadr_client_secret:
            raise InputError("--openadr-url needs --openadr-client-id and --openadr-client-secret")
        return VenSettings(
            url=self.openadr_url,
            client_id=self.openadr_client_id,
            client_secret=self.openadr_client_secret.get_secret_value(),
            token_url=self.openadr_token_url,
            scope=self.openadr_scope,
            ca_file=self.openadr_ca_file,
            allow_http=self.openadr_allow_http,
            ven_name=self.openadr_ven_name,
            program=self.openadr_program or None,
            targets=self.openadr_targets or (),
            shed_shares=self.openadr_shed_shares or SHED_SHARES,
            poll_s=self.openadr_poll_s,
        )
