#!/usr/bin/env bash
# Packages the chart so that it names a published image. Usage: package-chart.sh VERSION IMAGE_REPOSITORY FOLDER
set -euo pipefail
version=$1 repository=$2 folder=$(realpath "$3")
cd "$(dirname "$0")/.."

for line in "package.json:  \"version\": \"$version\"," "charts/steadio/Chart.yaml:"{version,appVersion}": $version"; do
  grep -qxF "${line#*:}" "${line%%:*}" || { echo "${line%%:*} is not at version $version" >&2; exit 1; }
done

copy=$(mktemp -d)
trap 'rm -r "$copy"' EXIT
cp -r charts/steadio "$copy"
sed -i "s|^  repository: steadio\$|  repository: $repository|" "$copy/steadio/values.yaml"
helm lint --strict "$copy/steadio"
helm package "$copy/steadio" --destination "$folder"
