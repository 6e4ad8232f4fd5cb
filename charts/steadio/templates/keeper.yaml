{{- $component := list . "keeper" }}
{{- $state := clean .Values.stateDirectory }}
{{- /* Helm 4's --wait holds out until an OnDelete DaemonSet's pods are all up to date, so its template must stay. */}}
{{- $image := .Values.keeper.image | default (include "steadio.image" .) }}
{{- $annotations := include "steadio.outlastsPods" . | fromYaml }}
{{- $security := dict "privileged" true "runAsUser" 0 "readOnlyRootFilesystem" true }}
{{- $account := "steadio-keeper" }}
{{- with lookup "apps/v1" "DaemonSet" .Release.Namespace "steadio-keeper" }}
{{- $installed := first .spec.template.spec.containers }}
{{- if has $.Values.keeper.image (list "" $installed.image) }}
{{- $image = $installed.image }}
{{- $annotations = pick (.spec.template.metadata.annotations | default dict) (keys $annotations | first) }}
{{- $security = $installed.securityContext }}
{{- $account = .spec.template.spec.serviceAccountName }}
{{- end }}
{{- end }}
# It has no token. OpenShift decides by the account what a pod may do.
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "steadio.selector" $component | nindent 6 }}
  # Volumes live while either agent or keeper does, so an upgrade must not restart both.
  updateStrategy:
    type: OnDelete
  template:
    metadata:
      labels:
        {{- include "steadio.selector" $component | nindent 8 }}
      {{- with $annotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- with $account }}
      serviceAccountName: {{ . }}
      {{- end }}
      automountServiceAccountToken: false
      priorityClassName: {{ .Values.agent.priorityClassName | quote }}
      {{- include "steadio.podSettings" (list . .Values.agent) | nindent 6 }}
      containers:
        - name: keeper
          image: {{ quote $image }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - keeper
            - --state-dir={{ $state }}
          resources:
            {{- toYaml .Values.keeper.resources | nindent 12 }}
          # It grows mounted file systems, and SELinux lets no confined container write to a folder of the node.
          securityContext:
            {{- toYaml $security | nindent 12 }}
          volumeMounts:
            - { name: keeper, mountPath: {{ printf "%s/keeper" $state | quote }} }
      volumes:
        - name: keeper
          hostPath: { path: {{ printf "%s/keeper" $state | quote }}, type: DirectoryOrCreate }
