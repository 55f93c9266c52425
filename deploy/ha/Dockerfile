# The agent alone, to run beside Home Assistant. Any Debian 12 or later will do as the base.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS python
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates python3-venv tzdata \
 && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
 && python3 -m venv /opt/thermofleet
ENV PATH=/opt/thermofleet/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

FROM python AS wheel
COPY constraints.txt /
RUN pip install -c /constraints.txt hatchling
COPY . /source
RUN pip wheel --no-deps --no-build-isolation --wheel-dir /wheels /source

FROM python
COPY constraints.txt deploy/pi/requirements.txt /opt/thermofleet/
RUN pip install -c /opt/thermofleet/constraints.txt -r /opt/thermofleet/requirements.txt
COPY --from=wheel /wheels /wheels
# A new volume takes its owner from the folder that it is first mounted on.
RUN pip install --no-deps --no-index /wheels/*.whl \
 && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin thermofleet \
 && install -d -o thermofleet -g thermofleet -m 700 /data
USER 10001:10001
WORKDIR /data
ENV PYTHONUNBUFFERED=1 THERMOFLEET_DATA_DIR=/data/state
ENTRYPOINT ["thermofleet"]
CMD ["agent", "--config", "agent.toml"]
