{{- $component := list . "agent" }}
{{- $kubelet := clean .Values.kubeletDirectory }}
{{- $state := clean .Values.stateDirectory }}
{{- $mounts := clean (.Values.mountDirectory | default "/var/lib/steadio-disks") }}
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
            - --mount-dir={{ $mounts }}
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
            - { name: mounts, mountPath: {{ quote $mounts }}, mountPropagation: Bidirectional }
            {{- if .Values.seLinuxMount }}
            # Without these, mount drops the context option in silence.
            - { name: selinux-config, mountPath: /etc/selinux, readOnly: true }
            - { name: selinux, mountPath: /sys/fs/selinux }
            {{- end }}
            - { name: host, mountPath: /host, mountPropagation: HostToContainer }
      volumes:
        - name: dev
          hostPath: { path: /dev, type: Directory }
        - name: kubelet
          hostPath: { path: {{ quote $kubelet }}, type: Directory }
        - name: state
          hostPath: { path: {{ quote $state }}, type: DirectoryOrCreate }
        - name: mounts
          hostPath: { path: {{ quote $mounts }}, type: DirectoryOrCreate }
        {{- if .Values.seLinuxMount }}
        - name: selinux-config
          hostPath: { path: /etc/selinux, type: Directory }
        - name: selinux
          hostPath: { path: /sys/fs/selinux, type: Directory }
        {{- end }}
        # A Disk may name any directory of the node, and may be added without restarting the agent.
        - name: host
          hostPath: { path: /, type: Directory }
