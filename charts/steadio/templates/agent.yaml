{{- $component := list . "agent" }}
{{- $kubelet := clean .Values.kubeletDirectory }}
{{- $state := clean .Values.stateDirectory }}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "steadio.selector" $component | nindent 6 }}
  updateStrategy:
    type: RollingUpdate
    # The old agent serves until the new one is running, and stands by until that has taken over.
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels:
        {{- include "steadio.selector" $component | nindent 8 }}
      annotations:
        {{- include "steadio.outlastsPods" . | nindent 8 }}
    spec:
      # With no keeper, it serves for up to 100 s while its pods shut down.
      terminationGracePeriodSeconds: 110
      serviceAccountName: steadio-agent
      priorityClassName: {{ .Values.agent.priorityClassName | quote }}
      {{- include "steadio.podSettings" (list . .Values.agent) | nindent 6 }}
      containers:
        - name: agent
          image: {{ include "steadio.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - agent
            - --node-name=$(NODE_NAME)
            - --kubelet-dir={{ $kubelet }}
            - --state-dir={{ $state }}
            - --host-root=/host
            - --metrics-port=9470
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef: { fieldPath: spec.nodeName }
            - { name: STEADIO_POD_UID, valueFrom: { fieldRef: { fieldPath: metadata.uid } } }
            - { name: STEADIO_LOG_LEVEL, value: {{ .Values.logLevel | quote }} }
            {{- include "steadio.metricsAccess" . | nindent 12 }}
          ports:
            - { name: metrics, containerPort: 9470 }
          {{- include "steadio.probes" . | nindent 10 }}
          resources:
            {{- toYaml .Values.agent.resources | nindent 12 }}
          securityContext:
            privileged: true
          volumeMounts:
            - { name: dev, mountPath: /dev }
            - { name: kubelet, mountPath: {{ quote $kubelet }}, mountPropagation: Bidirectional }
            - { name: state, mountPath: {{ quote $state }} }
            - { name: host, mountPath: /host, mountPropagation: HostToContainer }
      volumes:
        - name: dev
          hostPath: { path: /dev, type: Directory }
        - name: kubelet
          hostPath: { path: {{ quote $kubelet }}, type: Directory }
        - name: state
          hostPath: { path: {{ quote $state }}, type: DirectoryOrCreate }
        # A Disk may name any directory of the node, and may be added without restarting the agent.
        - name: host
          hostPath: { path: /, type: Directory }
