{{- /* What some platforms need before they start the pods. Elsewhere these objects do nothing. */}}
# GKE allows these priority classes outside kube-system only under a quota that names them.
apiVersion: v1
kind: ResourceQuota
metadata:
  {{- include "steadio.metadata" (list . "critical-pods") | nindent 2 }}
spec:
  hard:
    pods: 100k
  scopeSelector:
    matchExpressions:
      - { scopeName: PriorityClass, operator: In, values: [system-node-critical, system-cluster-critical] }
{{- range $constraint, $accounts := dict "privileged" (list "agent" "keeper") "nonroot-v2" (list "operator") }}
{{- $component := list $ (printf "scc-%s" $constraint) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
rules:
  {{- include "steadio.mayUseConstraint" $constraint | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: steadio-{{ last $component }} }
subjects:
  {{- range $accounts }}
  - { kind: ServiceAccount, name: steadio-{{ . }}, namespace: {{ $.Release.Namespace | quote }} }
  {{- end }}
{{- end }}
