"""A Debian container that runs systemd, standing for a Pi with a sensor and a plug."""

import contextlib

from tests.docker_support import base_image, docker
from tests.pi.fake_pi import SENSOR_ID, w1_reply
from tests.waiting import until

SERVICE = "thermofleet-agent"
INSTALL = "/checkout/deploy/pi/install.sh"
SOURCES = ["common", "aggregator", "device_agent", "thermal_plant", "thermofleet", "deploy"]
SOURCES += ["pyproject.toml", "constraints.txt", "README.md", "LICENSE"]
# The unit's sandbox mounts things, and systemd writes to the container's own control group.
FOR_SYSTEMD = ["--cap-add=SYS_ADMIN", "--security-opt=apparmor=unconfined", "--cgroupns=private"]
BOOT = """
apt-get update -qq
apt-get install -y -qq --no-install-recommends systemd mosquitto mosquitto-clients
mount -o remount,bind,rw /sys/fs/cgroup/systemd || mount -o remount,bind,rw /sys/fs/cgroup
exec /lib/systemd/systemd
"""
TASMOTA = """
echo OFF >/srv/plug
mosquitto_sub -v -t cmnd/ac/POWER -t cmnd/ac/STATE | while read -r topic word; do
    case $word in ON | OFF) echo $word >>/srv/plug ;; esac
    mosquitto_pub -t stat/ac/POWER -m $(tail -n 1 /srv/plug)
done
"""
CONFIG = f"""
rated_kw = 1.1
sensor = "ds18b20:{SENSOR_ID}"
w1_dir = "/srv/w1"
relay = "tasmota:ac"
home_broker = "mqtt://127.0.0.1"
"""


class Pi:
    def __init__(self, container):
        self.container = container

    def __call__(self, script, **kwargs):
        done = docker("exec", "-i", self.container, "sh", "-ec", script, **kwargs)
        return (done.stdout + done.stderr).strip()

    def check_out(self, source):
        self("rm -rf /checkout; mkdir /checkout")
        for name in SOURCES:
            docker("cp", source / name, f"{self.container}:/checkout/")

    def service(self, name):
        return self(f"systemctl show --value --property {name} {SERVICE}")

    async def cools(self):
        await until(lambda: self("tail -n 1 /srv/plug") == "ON", 180)


@contextlib.contextmanager
def installed_pi(source):
    """Set up as docs/householder.md says, in a hot room."""
    started = docker("run", "-d", *FOR_SYSTEMD, "--tmpfs=/run", base_image(), "sh", "-ec", BOOT)
    pi = Pi(started.stdout.strip())
    try:
        pi("until systemctl is-active --quiet mosquitto; do sleep 1; done")
        pi.check_out(source)
        pi(f"groupadd gpio; systemd-run --unit plug sh -c '{TASMOTA.replace('$', '$$')}'")
        assert "Next:" in pi(f"umask 077; {INSTALL}")
        assert pi.service("ActiveState") == "inactive"
        assert "needs --sensor, --relay and --rated-kw" in pi("! thermofleet-check")
        pi("sed -i -E 's/^(# )?lock_s.*/lock_s = 2/' /etc/thermofleet/agent.toml")
        pi("cat >>/etc/thermofleet/agent.toml", input=CONFIG)
        pi(f"install -D -m 644 /dev/stdin /srv/w1/{SENSOR_ID}/w1_slave", input=w1_reply(29.0))
        assert "the Tasmota plug ac is off" in pi("thermofleet-check")
        pi(f"systemctl enable --now {SERVICE}")
        yield pi
    finally:
        docker("rm", "--force", pi.container)
