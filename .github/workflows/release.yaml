# On a tag vX.Y.Z: runs the tests, then pushes the image for amd64 and arm64 and the chart to GitHub's registry, and
# makes a release.
name: Release
on:
  push:
    tags: ['v*']

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: node scripts/setup.js && npm run typecheck && npm run generate -- --check
      # As root, for the tests on real mounts. The cluster and the guests need a Debian host, and are left to .ci/run.
      - run: sudo env "PATH=$PATH" CI=true npm test

  release:
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      packages: write
    steps:
      - uses: actions/checkout@v4
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - uses: azure/setup-helm@v4

      # The tests build the sidecars from source, and so cannot tell.
      - name: Check that the sidecars' images exist
        run: grep -o 'registry.k8s.io/.*' charts/steadio/values.yaml | xargs -n1 docker buildx imagetools inspect

      - name: Package the chart
        run: |
          echo "OWNER=ghcr.io/${GITHUB_REPOSITORY_OWNER,,}" >>"$GITHUB_ENV"
          scripts/package-chart.sh "${GITHUB_REF_NAME#v}" "ghcr.io/${GITHUB_REPOSITORY_OWNER,,}/steadio" "$RUNNER_TEMP"

      - uses: docker/login-action@v3
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}

      - name: Build and push the image
        run: docker buildx build --platform linux/amd64,linux/arm64 --tag "$OWNER/steadio:${GITHUB_REF_NAME#v}" --push .

      - name: Publish the chart and the command
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          chart="$RUNNER_TEMP/steadio-${GITHUB_REF_NAME#v}.tgz"
          helm registry login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          helm push "$chart" "oci://$OWNER/charts"
          mv "$chart" "steadio-chart-${GITHUB_REF_NAME#v}.tgz"
          npm run package
          gh release create "$GITHUB_REF_NAME" --generate-notes ./*.tgz
