FROM python:3.11-slim-bookworm AS base
ENV PATH=/opt/gridhelm/bin:$PATH PYTHONUNBUFFERED=1 XDG_DATA_HOME=/data
RUN useradd --uid 10001 --create-home gridhelm && install -d -o gridhelm -g gridhelm /data

FROM base AS installed
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY plant plant
COPY controllers controllers
COPY drivers drivers
COPY service service
COPY migrations migrations
RUN python -m venv /opt/gridhelm \
    && /opt/gridhelm/bin/pip install --no-cache-dir -c constraints.txt .

FROM installed AS tests
RUN pip install --no-cache-dir -c constraints.txt ".[dev]"
COPY examples examples
COPY tests tests
RUN chown gridhelm /src
USER 10001

FROM base AS service
COPY --from=installed /opt/gridhelm /opt/gridhelm
USER 10001
WORKDIR /data
EXPOSE 8080
CMD ["gridhelm", "serve", "--host", "0.0.0.0"]
