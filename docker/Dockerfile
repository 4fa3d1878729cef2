# Build from the top of the repository: docker build -f docker/Dockerfile .
FROM python:3.11-slim

COPY pyproject.toml README.md LICENSE /source/
COPY docs /source/docs
COPY engine /source/engine
COPY frontend /source/frontend
COPY webapp /source/webapp
RUN pip install --no-cache-dir /source && rm -r /source \
    && useradd --create-home --uid 1000 lamella && install -d -o lamella -m 700 /data

USER lamella
ENV LAMELLA_HOME=/data
# The compiled kernels cannot be kept beside the installed code, which this user may not change.
ENV NUMBA_CACHE_DIR=/data/kernels
VOLUME /data
EXPOSE 8000
CMD ["lamella-server", "web", "--host", "0.0.0.0", "--port", "8000"]
