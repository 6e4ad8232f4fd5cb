{{- $component := list . "operator" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels:
      {{- include "steadio.selector" $component | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "steadio.selector" $component | nindent 8 }}
    spec:
      serviceAccountName: steadio-operator
      priorityClassName: {{ .Values.operator.priorityClassName | quote }}
      {{- include "steadio.podSettings" (list . .Values.operator) | nindent 6 }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "steadio.selector" $component | nindent 20 }}
      # One user for all containers: only its owner can open the CSI socket.
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
      containers:
        - name: operator
          image: {{ include "steadio.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --namespace={{ .Release.Namespace }}
            - --csi-socket=/csi/csi.sock
            - --metrics-port=9471
            {{- if eq (toString .Values.placement.keepNodes) "false" }}
            - --no-keep-nodes
            {{- end }}
          env:
            - { name: STEADIO_LOG_LEVEL, value: {{ .Values.logLevel | quote }} }
            {{- include "steadio.metricsAccess" . | nindent 12 }}
          ports:
            - { name: metrics, containerPort: 9471 }
          {{- include "steadio.probes" . | nindent 10 }}
          resources:
            {{- toYaml .Values.operator.resources | nindent 12 }}
          securityContext:
            {{- include "steadio.unprivileged" . | nindent 12 }}
          volumeMounts:
            - { name: csi, mountPath: /csi }
        {{- include "steadio.sidecar" (list . "provisioner") | nindent 8 }}
            - --extra-create-metadata
            - --strict-topology
            - --default-fstype=ext4
            - --enable-capacity
            - --capacity-ownerref-level=2
            - --capacity-poll-interval=10s
            - --kube-api-capacity-qps=50
            - --kube-api-capacity-burst=100
        {{- include "steadio.sidecar" (list . "resizer") | nindent 8 }}
            # Volumes grow while in use, so it need not watch every pod.
            - --handle-volume-inuse-error=false
        {{- if include "steadio.hasSnapshots" . }}
        {{- include "steadio.sidecar" (list . "snapshotter") | nindent 8 }}
            - --extra-create-metadata
        {{- end }}
      volumes:
        - name: csi
          emptyDir: {}
{{- if gt (int .Values.operator.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "steadio.selector" $component | nindent 6 }}
{{- end }}
