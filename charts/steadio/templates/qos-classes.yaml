{{- range $name, $spec := .Values.qosClasses }}
{{- if $spec }}
---
apiVersion: steadio.dev/v1alpha1
kind: QoSClass
metadata:
  name: {{ quote $name }}
  labels:
    {{- include "steadio.labels" $ | nindent 4 }}
spec:
  {{- toYaml $spec | nindent 2 }}
{{- end }}
{{- end }}
