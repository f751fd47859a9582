# One image for every service and command. From the project's root:
#   docker build -f deploy/Dockerfile -t fleetbill:0.2.0 .
FROM python:3.11-slim AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY deploy/requirements.txt deploy/requirements.txt
RUN python -m venv --without-pip /opt/fleetbill \
    && python -m pip --python /opt/fleetbill/bin/python install --no-deps --requirement deploy/requirements.txt
COPY . .
# The check fails the build if the pinned list has fallen behind pyproject.toml.
RUN python -m pip --python /opt/fleetbill/bin/python install --no-deps . \
    && python -m pip --python /opt/fleetbill/bin/python check

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /nonexistent --shell /usr/sbin/nologin fleetbill
COPY --from=build /opt/fleetbill /opt/fleetbill
ENV PATH=/opt/fleetbill/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
EXPOSE 8080
ENTRYPOINT ["fleetbill"]
CMD ["--help"]
