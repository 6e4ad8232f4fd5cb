{{- define "steadio.labels" -}}
app.kubernetes.io/name: steadio
app.kubernetes.io/instance: {{ .Release.Name }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Takes (list $ COMPONENT). */}}
{{- define "steadio.selector" -}}
app.kubernetes.io/name: steadio
app.kubernetes.io/instance: {{ (first .).Release.Name }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* Takes (list $ COMPONENT). Names are fixed, since a cluster can have only one driver of this name. */}}
{{- define "steadio.clusterMetadata" -}}
name: steadio-{{ last . }}
labels:
  {{- include "steadio.labels" (first .) | nindent 2 }}
  app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "steadio.metadata" -}}
namespace: {{ (first .).Release.Namespace }}
{{ include "steadio.clusterMetadata" . }}
{{- end }}

{{/* Takes (list $ COMPONENT KIND): binds the component's role of that kind to its service account. */}}
{{- define "steadio.binding" -}}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ last . }}
  name: steadio-{{ index . 1 }}
subjects:
  - kind: ServiceAccount
    name: steadio-{{ index . 1 }}
    namespace: {{ (first .).Release.Namespace }}
{{- end }}

{{- define "steadio.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{/* Takes (list $ VALUES), where VALUES has nodeSelector and tolerations. */}}
{{- define "steadio.podSettings" -}}
nodeSelector:
  {{- merge (dict "kubernetes.io/os" "linux") (last .).nodeSelector | toYaml | nindent 2 }}
{{- with (last .).tolerations }}
tolerations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- with (first .).Values.imagePullSecrets }}
imagePullSecrets:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* The cluster autoscaler would evict agent and keeper along with the pods that they serve. */}}
{{- define "steadio.outlastsPods" -}}
cluster-autoscaler.kubernetes.io/enable-ds-eviction: "false"
{{- end }}

{{- define "steadio.unprivileged" -}}
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities:
  drop: [ALL]
seccompProfile:
  type: RuntimeDefault
{{- end }}

{{/* Takes the name of one of OpenShift's security context constraints. A rule of a role. */}}
{{- define "steadio.mayUseConstraint" -}}
- apiGroups: [security.openshift.io]
  resources: [securitycontextconstraints]
  resourceNames: [{{ . }}]
  verbs: [use]
{{- end }}

{{- define "steadio.probes" -}}
startupProbe:
  httpGet: { path: /healthz, port: metrics }
  periodSeconds: 1
  timeoutSeconds: 5
  failureThreshold: 120
livenessProbe:
  httpGet: { path: /healthz, port: metrics }
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: { path: /readyz, port: metrics }
  periodSeconds: 5
  timeoutSeconds: 5
{{- end }}

{{/* Empty for no. */}}
{{- define "steadio.hasSnapshots" -}}
{{- $wish := toString .Values.snapshotter.enabled }}
{{- if or (eq $wish "true") (and (eq $wish "auto") (.Capabilities.APIVersions.Has "snapshot.storage.k8s.io/v1")) }}true{{ end }}
{{- end }}

{{/* The version of MutatingAdmissionPolicy by which pods are gated. Empty for none. */}}
{{- define "steadio.gateVersion" -}}
{{- $served := .Capabilities.APIVersions }}
{{- if not .Values.placement.gatePods }}
{{- else if $served.Has "admissionregistration.k8s.io/v1/MutatingAdmissionPolicy" }}v1
{{- else if $served.Has "admissionregistration.k8s.io/v1beta1/MutatingAdmissionPolicy" }}v1beta1
{{- /* Where Helm cannot ask the cluster it knows no kinds at all, only a version. */}}
{{- else if and (not ($served.Has "apps/v1/Deployment")) (semverCompare ">=1.36.0-0" .Capabilities.KubeVersion.Version) }}v1
{{- end }}
{{- end }}

{{/* Takes (list $ NAME): a CSI sidecar, up to the arguments that are its own. */}}
{{- define "steadio.sidecar" -}}
{{- $top := first . }}
{{- $values := get $top.Values (last .) -}}
- name: {{ last . }}
  image: {{ $values.image | quote }}
  imagePullPolicy: {{ $top.Values.image.pullPolicy }}
  env:
    - { name: NAMESPACE, valueFrom: { fieldRef: { fieldPath: metadata.namespace } } }
    - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
  resources:
    {{- toYaml $values.resources | nindent 4 }}
  securityContext:
    {{- include "steadio.unprivileged" . | nindent 4 }}
  volumeMounts:
    - { name: csi, mountPath: /csi }
  args:
    - --csi-address=/csi/csi.sock
    - --leader-election
    - --leader-election-namespace={{ $top.Release.Namespace }}
    - --timeout=60s
    # A call that found its Disk busy or full should not wait minutes for the next try.
    - --retry-interval-max=30s
{{- end }}
