{{- range .Values.disks }}
---
apiVersion: steadio.dev/v1alpha1
kind: Disk
metadata:
  name: {{ required "each of disks needs a name" .name | quote }}
  labels:
    {{- include "steadio.labels" $ | nindent 4 }}
    {{- range $key, $value := .labels }}
    {{ quote $key }}: {{ quote $value }}
    {{- end }}
  annotations:
    # It records the grants and guards the volumes, which both outlive the release.
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  {{- omit . "name" "labels" | toYaml | nindent 2 }}
{{- end }}
