{{- range .Values.diskSets }}
---
apiVersion: steadio.dev/v1alpha1
kind: DiskSet
metadata:
  name: {{ required "each of diskSets needs a name" .name | quote }}
  labels:
    {{- include "steadio.labels" $ | nindent 4 }}
spec:
  {{- omit . "name" | toYaml | nindent 2 }}
{{- end }}
