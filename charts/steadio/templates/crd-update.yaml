{{- /*
Helm creates what is in crds/ on an install, and never changes it on an upgrade. The CRDs cannot be templates,
because the release has objects of their kinds. So a hook updates them, when the cluster's differ.
*/}}
{{- $names := list }}
{{- $isStale := false }}
{{- range $path, $_ := .Files.Glob "crds/*.yaml" }}
{{- $wanted := ($.Files.Get $path | fromYaml).metadata }}
{{- $names = append $names $wanted.name }}
{{- if $.Values.crds.update }}
{{- $present := lookup "apiextensions.k8s.io/v1" "CustomResourceDefinition" "" $wanted.name }}
{{- $digest := dig "metadata" "annotations" "steadio.dev/digest" "" $present }}
{{- if and (or $present $.Release.IsUpgrade) (ne $digest (get $wanted.annotations "steadio.dev/digest")) }}
{{- $isStale = true }}
{{- end }}
{{- end }}
{{- end }}
{{- define "steadio.hook" -}}
annotations:
  helm.sh/hook: pre-install,pre-upgrade
  helm.sh/hook-weight: {{ quote . }}
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end }}
{{- if $isStale }}
{{- $component := list . "crd-update" }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
  {{- include "steadio.hook" 0 | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "steadio.clusterMetadata" $component | nindent 2 }}
  {{- include "steadio.hook" 0 | nindent 2 }}
rules:
  # Kubernetes cannot restrict create to a name.
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    verbs: [create]
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames: {{ toJson $names }}
    verbs: [patch]
  {{- include "steadio.mayUseConstraint" "nonroot-v2" | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- include "steadio.clusterMetadata" $component | nindent 2 }}
  {{- include "steadio.hook" 1 | nindent 2 }}
{{ include "steadio.binding" (append $component "ClusterRole") }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
  {{- include "steadio.hook" 2 | nindent 2 }}
spec:
  backoffLimit: 3
  template:
    metadata:
      labels:
        {{- include "steadio.selector" $component | nindent 8 }}
    spec:
      serviceAccountName: steadio-crd-update
      restartPolicy: Never
      {{- include "steadio.podSettings" (list . .Values.operator) | nindent 6 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
      containers:
        - name: apply
          image: {{ include "steadio.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [apply-crds]
          resources:
            {{- toYaml .Values.operator.resources | nindent 12 }}
          securityContext:
            {{- include "steadio.unprivileged" . | nindent 12 }}
{{- end }}
