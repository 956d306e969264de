# mrip from this checkout, with a model. From the checkout's root:
#   docker build -f deploy/kubernetes/Dockerfile --build-arg MODEL=examples -t REGISTRY/mrip:1 .
FROM python:3.12-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY protocol /src/protocol
COPY engines /src/engines
COPY controller /src/controller
# Add your model's libraries to this line. Keep Ray's version equal to rayVersion in job.yaml.
RUN pip install --no-cache-dir /src "ray[default]==2.61.0"

RUN useradd --create-home --uid 1000 mrip
USER 1000
ARG MODEL=examples
COPY --chown=1000 ${MODEL} /home/mrip/model
WORKDIR /home/mrip/model
