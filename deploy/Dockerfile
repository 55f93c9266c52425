# Two images: `--target broker` is Mosquitto, and the last stage is Thermofleet.
# Any Debian 12 or later will do as the base; deploy/base-image.sh makes one without a registry.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS common
# A new volume takes its owner from the folder that it is first mounted on.
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin thermofleet \
 && install -d -o thermofleet -g thermofleet -m 700 \
      /mosquitto /mosquitto/config /mosquitto/ratings /ratings /wires /wires/config /var/lib/thermofleet \
      /secrets /secrets/aggregator /secrets/plant /secrets/host /secrets/agent /secrets/shuffler \
      /mosquitto/shufflers

FROM common AS broker
RUN apt-get update \
 && apt-get install -y --no-install-recommends mosquitto \
 && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb
COPY deploy/cluster/sockets /usr/local/bin/
USER 10001:10001
CMD ["mosquitto", "-c", "/mosquitto/config/mosquitto.conf"]

FROM common AS python
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates python3-venv \
 && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
 && python3 -m venv /opt/thermofleet
ENV PATH=/opt/thermofleet/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

# The list alone, so that no other edit of pyproject.toml installs everything again.
FROM python AS requirements
COPY pyproject.toml /
RUN python -c 'import tomllib; \
print(*tomllib.load(open("/pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
    > /requirements.txt

FROM python AS wheel
COPY constraints.txt /
RUN pip install -c /constraints.txt hatchling
COPY . /source
RUN pip wheel --no-deps --no-build-isolation --wheel-dir /wheels /source

FROM python AS thermofleet
COPY constraints.txt /opt/thermofleet/
COPY --from=requirements /requirements.txt /opt/thermofleet/
RUN pip install -c /opt/thermofleet/constraints.txt -r /opt/thermofleet/requirements.txt
COPY --from=wheel /wheels /wheels
RUN pip install --no-deps --no-index /wheels/*.whl
COPY deploy/cluster/ /usr/local/bin/
USER 10001:10001
ENV PYTHONUNBUFFERED=1
CMD ["thermofleet", "--help"]
