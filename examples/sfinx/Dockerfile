# docker build -t REGISTRY/sfinx:0.1.0 --build-arg STEADIO=REGISTRY/steadio:0.1.0 examples/sfinx
ARG STEADIO=docker.io/library/steadio:0.1.0
FROM $STEADIO
RUN apt-get update \
  && apt-get install -y --no-install-recommends ffmpeg \
  && rm -rf /var/lib/apt/lists/*
COPY sfinx /usr/local/bin/
ENTRYPOINT ["sfinx"]
