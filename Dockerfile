FROM python:3.11-slim-bookworm AS build
COPY . /source
# The build fetches the face models, so the image needs no network when it runs.
RUN python -m venv /opt/vqa && /opt/vqa/bin/pip install --no-cache-dir /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/vqa /opt/vqa
ENV PATH=/opt/vqa/bin:$PATH PYTHONDONTWRITEBYTECODE=1 PYTHONUNBUFFERED=1
RUN useradd --uid 10001 --no-create-home vqa
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["vqa", "serve", "--host", "0.0.0.0", "--port", "8000"]
