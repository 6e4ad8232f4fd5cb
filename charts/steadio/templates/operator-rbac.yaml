{{- $component := list . "operator" }}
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
    resources: [qosclasses, disksets]
    verbs: [list, watch]
  # It makes those that a StorageClass or VolumeAttributesClass describes.
  - apiGroups: [steadio.dev]
    resources: [streamreservations]
    verbs: [get, list, watch, create, patch, delete]
  # It deletes a DiskSet's empty Disks when their node has gone.
  - apiGroups: [steadio.dev]
    resources: [disks]
    verbs: [get, list, watch, patch, delete]
  - apiGroups: [steadio.dev]
    resources: [disks/status, disksets/status, diskvolumes/status, streamreservations/status]
    verbs: [patch]
  - apiGroups: [steadio.dev]
    resources: [diskvolumes]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: ['']
    resources: [nodes, persistentvolumeclaims, persistentvolumes]
    verbs: [get, list, watch]
  - apiGroups: ['']
    resources: [events]
    verbs: [create, patch]
  # To remove its scheduling gate, and write its holds. The policy in placement.yaml allows no other change.
  - apiGroups: ['']
    resources: [pods]
    verbs: [get, list, watch, patch]
  # To keep autoscalers from a node with volumes. The policy in node-policy.yaml allows no other change.
  - apiGroups: ['']
    resources: [nodes]
    verbs: [patch]
  # To name another node in a claim whose node lacks room.
  - apiGroups: ['']
    resources: [persistentvolumeclaims]
    verbs: [patch]
  # The rest is for the sidecars, which share the pod and so the account.
  - apiGroups: ['']
    resources: [persistentvolumes]
    verbs: [create, patch, delete]
  - apiGroups: ['']
    resources: [persistentvolumeclaims]
    verbs: [update]
  - apiGroups: [storage.k8s.io]
    resources: [storageclasses, csinodes, volumeattributesclasses]
    verbs: [get, list, watch]
  - apiGroups: ['']
    resources: [persistentvolumeclaims/status]
    verbs: [patch]
  - apiGroups: [snapshot.storage.k8s.io]
    resources: [volumesnapshotclasses]
    verbs: [get, list, watch]
  - apiGroups: [snapshot.storage.k8s.io]
    resources: [volumesnapshots]
    verbs: [get, list, watch, update]
  - apiGroups: [snapshot.storage.k8s.io]
    resources: [volumesnapshotcontents]
    verbs: [get, list, watch, update, patch]
  - apiGroups: [snapshot.storage.k8s.io]
    resources: [volumesnapshotcontents/status]
    verbs: [update, patch]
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
  # Kubernetes cannot restrict create to a name. It lists the agents' Leases, and deletes those of nodes that are gone.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create, list, delete]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames:
      - steadio-operator
      - csi-steadio-dev
      - external-resizer-csi-steadio-dev
      - external-snapshotter-leader-csi-steadio-dev
    verbs: [get, update]
  # The provisioner publishes each node's capacity, with the operator's Deployment as the owner.
  - apiGroups: [storage.k8s.io]
    resources: [csistoragecapacities]
    verbs: [get, list, watch, create, update, patch, delete]
  - apiGroups: [apps]
    resources: [replicasets]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "steadio.metadata" $component | nindent 2 }}
{{ include "steadio.binding" (append $component "Role") }}
