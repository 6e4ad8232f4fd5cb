apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata:
  name: csi.steadio.dev
  labels:
    {{- include "steadio.labels" . | nindent 4 }}
spec:
  attachRequired: false
  storageCapacity: true
  fsGroupPolicy: File
  volumeLifecycleModes: [Persistent]
  {{- if .Values.seLinuxMount }}
  seLinuxMount: true
  {{- end }}
