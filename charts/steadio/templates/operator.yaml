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
      priorityClassName: system-cluster-critical
      {{- include "steadio.podSettings" (list . .Values.operator) | nindent 6 }}
      # One user for both containers: only its owner can open the CSI socket.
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
          env:
            - { name: STEADIO_LOG_LEVEL, value: {{ .Values.logLevel | quote }} }
          ports:
            - { name: metrics, containerPort: 9471 }
          {{- include "steadio.probes" . | nindent 10 }}
          resources:
            {{- toYaml .Values.operator.resources | nindent 12 }}
          securityContext:
            {{- include "steadio.unprivileged" . | nindent 12 }}
          volumeMounts:
            - { name: csi, mountPath: /csi }
        - name: provisioner
          image: {{ .Values.provisioner.image | quote }}
          args:
            - --csi-address=/csi/csi.sock
            - --leader-election
            - --leader-election-namespace={{ .Release.Namespace }}
            - --extra-create-metadata
            - --strict-topology
            - --default-fstype=ext4
            - --timeout=60s
            # A claim that found its Disk still being profiled should not wait minutes for the next try.
            - --retry-interval-max=30s
            - --enable-capacity
            - --capacity-ownerref-level=2
            - --capacity-poll-interval=10s
            - --kube-api-capacity-qps=50
            - --kube-api-capacity-burst=100
          env:
            - { name: NAMESPACE, valueFrom: { fieldRef: { fieldPath: metadata.namespace } } }
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
          resources:
            {{- toYaml .Values.provisioner.resources | nindent 12 }}
          securityContext:
            {{- include "steadio.unprivileged" . | nindent 12 }}
          volumeMounts:
            - { name: csi, mountPath: /csi }
      volumes:
        - name: csi
          emptyDir: {}
