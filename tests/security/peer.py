"""A plain MQTT client, for asking what a broker really lets through."""

import queue
import threading
import time
import tomllib

import paho.mqtt.client as mqtt

from thermofleet.common.broker import Broker

PATIENCE_S = 30


class RefusedError(Exception):
    pass


def broker_in(folder):
    """What an enrolment's config says."""
    config = tomllib.loads((folder / "fleet.toml").read_text())
    ca_file = folder / config["ca_file"]
    return Broker.parse(config["broker"], config["username"], config["password"], ca_file)


class Peer:
    """Never reconnects, so `cut` stays set once the broker has ended the connection."""

    def __init__(self, broker, client_id="", clean=True):
        self.received = []
        self.cut = threading.Event()
        self._answers = answers = queue.Queue()
        self.client = client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, client_id, clean, reconnect_on_failure=False
        )
        client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls_context())
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.put(reason)
        client.on_subscribe = lambda *_: answers.put("subscribed")
        client.on_message = lambda _client, _data, m: self.received.append((m.topic, m.payload))
        client.on_disconnect = lambda *_: (self.cut.set(), answers.put("cut"))
        client.connect(broker.host, broker.port)
        client.loop_start()
        if (answer := answers.get(timeout=PATIENCE_S)) != "Success":
            self.close()
            raise RefusedError(str(answer))

    def subscribe(self, *filters):
        self.client.subscribe([(topic_filter, 0) for topic_filter in filters])
        assert self._answers.get(timeout=PATIENCE_S) == "subscribed"

    def publish(self, topic, payload):
        self.client.publish(topic, payload)

    def sync(self):
        """One round trip: the broker has dealt with all we sent, and we have all it sent before."""
        self.subscribe("nothing")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def eventually(condition, timeout_s=PATIENCE_S, every_s=0.02):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(every_s)
    return result


def admits(broker):
    try:
        Peer(broker).close()
    except (RefusedError, OSError):
        return False
    return True
