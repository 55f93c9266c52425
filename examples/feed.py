"""Publishes each number on standard input to a fleet: feed.py ACCOUNT_FOLDER TOPIC FIELD.

The folder is one that `thermofleet enroll --role` wrote. docs/operator.md has the recipes.
"""

import json
import secrets
import sys
import time
import tomllib
from pathlib import Path
from urllib.parse import quote, urlsplit

from paho.mqtt.client import CallbackAPIVersion, Client

LIFE_S = 15

if len(sys.argv) != 4:
    sys.exit(__doc__)
account, topic, field = sys.argv[1:]
config = tomllib.loads(Path(account, "fleet.toml").read_text(encoding="utf-8"))
url, fleet = urlsplit(config["broker"]), quote(config["fleet_name"], safe="")
session = secrets.token_hex(6)

client = Client(CallbackAPIVersion.VERSION2)
client.on_connect = lambda _client, _data, _flags, answer, _more: print("signing in:", answer)
client.username_pw_set(config["username"], config["password"])
client.tls_set(str(Path(account, config["ca_file"])))
client.connect(url.hostname, url.port)
client.loop_start()  # It reconnects by itself.

for seq, line in enumerate(sys.stdin):
    try:
        value = float(line)
    except ValueError:
        print(f"skipped {line.strip()!r}, which is not a number", file=sys.stderr)
        continue
    now_s = time.time()
    stamp = {"session": session, "seq": seq, "sent_s": now_s, "expires_s": now_s + LIFE_S}
    client.publish(f"thermofleet/v1/{fleet}/{topic}", json.dumps(stamp | {field: value}))

time.sleep(1)  # Let the last message leave.
