{{- if .Values.storageClass.create }}
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata:
  name: {{ .Values.storageClass.name | quote }}
  labels:
    {{- include "steadio.labels" . | nindent 4 }}
  annotations:
    storageclass.kubernetes.io/is-default-class: {{ .Values.storageClass.isDefault | quote }}
provisioner: csi.steadio.dev
volumeBindingMode: WaitForFirstConsumer
reclaimPolicy: {{ .Values.storageClass.reclaimPolicy }}
allowVolumeExpansion: true
parameters:
  csi.storage.k8s.io/fstype: {{ .Values.storageClass.fsType }}
{{- with .Values.storageClass.mountOptions }}
mountOptions: {{ toJson . }}
{{- end }}
{{- if include "steadio.hasSnapshots" . }}
---
apiVersion: snapshot.storage.k8s.io/v1
kind: VolumeSnapshotClass
metadata:
  name: {{ .Values.storageClass.name | quote }}
  labels:
    {{- include "steadio.labels" . | nindent 4 }}
driver: csi.steadio.dev
deletionPolicy: {{ .Values.storageClass.reclaimPolicy }}
{{- end }}
{{- end }}
