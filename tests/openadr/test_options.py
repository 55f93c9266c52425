import pytest
from pydantic import ValidationError

from thermofleet.cli.openadr_options import OpenAdrOptions
from thermofleet.common.errors import InputError
from thermofleet.options import explain


def settings(**changes):
    given = {"url": "https://localhost/3.1", "client_id": "c", "client_secret": "314159"} | changes
    try:
        return OpenAdrOptions(**{f"openadr_{key}": value for key, value in given.items()}).ven()
    except ValidationError as error:
        raise InputError(explain(error)) from None


def test_it_is_off_unless_asked_for():
    assert OpenAdrOptions().ven() is None


def test_lists_come_from_flags_or_toml_and_the_secret_stays_out_of_sight():
    made = settings(targets="a, b", shed_shares=[0.2, 0.5, 0.9])
    assert made == settings(targets=["a", "b"], shed_shares="0.2,0.5,0.9")
    assert (made.targets, made.shed_shares) == (("a", "b"), (0.2, 0.5, 0.9))
    assert "314159" not in repr(made)


@pytest.mark.parametrize("url", ["http://127.0.0.1:3000", "http://[::1]/a", "http://localhost"])
def test_plain_http_is_for_loopback(url):
    assert settings(url=url).url == url


def test_plain_http_elsewhere_must_be_asked_for():
    assert settings(url="http://vtn.invalid", allow_http=True).allow_http
    for changes in ({"url": "http://localhost.invalid"}, {"token_url": "http://vtn.invalid"}):
        with pytest.raises(InputError, match="--openadr-allow-http"):
            settings(**changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"url": None}, "--openadr-client-id needs --openadr-url"),
        ({"client_secret": ""}, "needs --openadr-client-id and --openadr-client-secret"),
        ({"client_secret": 314159}, "in quotes"),
        ({"url": "localhost:3000"}, "needs a URL like"),
        ({"url": "https://localhost:99999"}, "needs a URL like"),
        ({"url": "https://c:314159@localhost"}, "user name or password"),
        ({"url": "https://localhost/?key=314159"}, "query"),
        ({"ca_file": "missing.pem"}, "CA file missing.pem"),
        ({"targets": "a,,b"}, "--openadr-targets: each target"),
        ({"shed_shares": "30,60,100"}, "--openadr-shed-shares: give three"),
        ({"poll_s": 0}, "--openadr-poll-s"),
    ],
)
def test_a_bad_option_gets_one_line_without_the_secret(changes, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        settings(**changes)
    assert "314159" not in str(refusal.value)
