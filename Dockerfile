FROM node:24-bookworm-slim AS build
RUN apt-get update \
  && apt-get install -y --no-install-recommends g++ liburing-dev \
  && rm -rf /var/lib/apt/lists/*
WORKDIR /opt/steadio
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts \
  && mkdir /production \
  && cp package.json package-lock.json /production \
  && npm ci --ignore-scripts --omit=dev --prefer-offline --prefix /production \
  && rm -r /production/node_modules/typescript \
  && npm cache clean --force
# The engine comes before the TypeScript, which changes more often and compiles faster.
COPY native native
RUN node native/build.js native/build
COPY . .
RUN node bin/compile.js \
  && chmod +x dist/cli/main.js \
  && mkdir /package \
  && cp -r --parents package.json dist native lib/csi/*.proto /package

FROM node:24-bookworm-slim
RUN apt-get update \
  && apt-get install -y --no-install-recommends e2fsprogs liburing2 mount util-linux xfsprogs \
  && rm -rf /var/lib/apt/lists/* \
  && ln -s /opt/steadio/dist/cli/main.js /usr/local/bin/steadio
COPY --from=build /production/node_modules /opt/steadio/node_modules
COPY --from=build /package /opt/steadio
# A stalled disk ties up one of these threads, and the other disks must not run out.
ENV UV_THREADPOOL_SIZE=32
ENTRYPOINT ["steadio"]
