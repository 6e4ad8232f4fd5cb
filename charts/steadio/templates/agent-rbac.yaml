{{- $component := list . "agent" }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  {{- include "steadio.clusterMetadata" $component | nindent 2 }}
rules:
  - apiGroups: [steadio.dev]
    resources: [disks, disksets, diskvolumes]
    verbs: [get, list, watch]
  # For DiskSets: it reads its node's labels, and makes that node's Disks. A policy in agent-policy.yaml narrows the latter.
  - apiGroups: ['']
    resources: [nodes]
    verbs: [get]
  - apiGroups: [steadio.dev]
    resources: [disks]
    verbs: [create]
  # A pod gets its volume only once the claim's reservations have grants.
  - apiGroups: [steadio.dev]
    resources: [streamreservations]
    verbs: [list]
  # It patches a DiskVolume to remove its finalizer. The policies in agent-policy.yaml narrow this rule and the next.
  - apiGroups: [steadio.dev]
    resources: [disks/status, diskvolumes/status, diskvolumes]
    verbs: [patch]
  - apiGroups: ['']
    resources: [events]
    verbs: [create, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  {{- include "steadio.clusterMetadata" $component | nindent 2 }}
{{ include "steadio.binding" (append $component "ClusterRole") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
rules:
  # A policy in agent-policy.yaml narrows this to the Lease of the agent's own node.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
{{ include "steadio.binding" (append $component "Role") }}
