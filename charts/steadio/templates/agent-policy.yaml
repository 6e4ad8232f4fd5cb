{{- /* All agents share one account, and RBAC can narrow it neither to a node's objects nor to some of their fields. */}}
{{- $account := printf "system:serviceaccount:%s:steadio-agent" .Release.Namespace }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "steadio.clusterMetadata" (list . "agent") | nindent 2 }}
spec:
  matchConstraints:
    resourceRules:
      - apiGroups: [steadio.dev]
        apiVersions: ['*']
        operations: [UPDATE]
        resources: [disks/status, diskvolumes/status, diskvolumes]
  matchConditions:
    - name: by-an-agent
      expression: request.userInfo.username == '{{ $account }}'
  # Without dyn, each expression would be type-checked against both kinds.
  variables:
    - { name: before, expression: dyn(oldObject) }
    - { name: after, expression: dyn(object) }
    - { name: isStatus, expression: "request.?subResource.orValue('') == 'status'" }
  validations:
    # The API server puts the node's name in a token that is bound to a pod.
    - message: an agent may change only the objects of its own node, with the token of its pod
      reason: Forbidden
      expression: >-
        variables.before.spec.nodeName in
        request.userInfo.?extra[?'authentication.kubernetes.io/node-name'].orValue([])
    # Its grants count against quotas on every node.
    - message: a Disk's schedule is the operator's to write, and so is its summary
      reason: Forbidden
      expression: >-
        ['schedule', 'reserved', 'unreserved', 'deltaL'].all(field,
        variables.after.?status[?field] == variables.before.?status[?field])
    # An annotation, an owner or another claim would have the volume erased.
    - message: an agent may only remove its own finalizer, from a DiskVolume that is being deleted
      reason: Forbidden
      expression: >-
        variables.isStatus ||
        has(variables.before.metadata.deletionTimestamp) &&
        variables.after.spec == variables.before.spec &&
        variables.after.metadata.?finalizers.orValue([]) ==
        variables.before.metadata.?finalizers.orValue([]).filter(each, each != 'steadio.dev/image') &&
        [variables.before.metadata, variables.after.metadata].all(metadata, metadata.all(field,
        field in ['finalizers', 'managedFields'] ||
        variables.after.metadata[?field] == variables.before.metadata[?field]))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "steadio.clusterMetadata" (list . "agent-events") | nindent 2 }}
spec:
  matchConstraints:
    resourceRules:
      - { apiGroups: [''], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [events] }
  matchConditions:
    - name: by-an-agent
      expression: request.userInfo.username == '{{ $account }}'
  validations:
    # Without dyn, it would be type-checked against the Event of events.k8s.io.
    - message: an agent may write only its own events, about Disks, DiskSets and DiskVolumes
      reason: Forbidden
      expression: >-
        request.namespace == 'default' &&
        (request.operation == 'CREATE' ? [dyn(object)] : [dyn(object), dyn(oldObject)]).all(event,
        event.?source.?component.orValue('') == 'steadio-agent' &&
        event.?reportingComponent.orValue('') == 'steadio-agent' &&
        event.involvedObject.?apiVersion.orValue('').startsWith('steadio.dev/') &&
        event.involvedObject.?kind.orValue('') in ['Disk', 'DiskSet', 'DiskVolume'])
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "steadio.clusterMetadata" (list . "agent-lease") | nindent 2 }}
spec:
  matchConstraints:
    namespaceSelector:
      matchLabels: { kubernetes.io/metadata.name: {{ .Release.Namespace | quote }} }
    resourceRules:
      - { apiGroups: [coordination.k8s.io], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [leases] }
  matchConditions:
    - name: by-an-agent
      expression: request.userInfo.username == '{{ $account }}'
  validations:
    # The leaders of the operator and its sidecars have their Leases in the same namespace.
    - message: an agent may write only the Lease of its own node, with the token of its pod
      reason: Forbidden
      expression: >-
        request.userInfo.?extra[?'authentication.kubernetes.io/node-name'].orValue([]).exists(node,
        object.metadata.name == 'steadio-agent-' + node)
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "steadio.clusterMetadata" (list . "agent-disks") | nindent 2 }}
spec:
  matchConstraints:
    resourceRules:
      - { apiGroups: [steadio.dev], apiVersions: ['*'], operations: [CREATE], resources: [disks] }
  matchConditions:
    - name: by-an-agent
      expression: request.userInfo.username == '{{ $account }}'
  validations:
    # Annotations order erasures, and a finalizer would keep the Disk for good.
    - message: an agent may create only plain Disks of a DiskSet on its own node, with the token of its pod
      reason: Forbidden
      expression: >-
        object.spec.nodeName in request.userInfo.?extra[?'authentication.kubernetes.io/node-name'].orValue([]) &&
        dyn(object).metadata.?labels[?'steadio.dev/disk-set'].hasValue() &&
        ['annotations', 'finalizers', 'ownerReferences'].all(field, !dyn(object).metadata[?field].hasValue())
{{- range list "agent" "agent-disks" "agent-events" "agent-lease" }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "steadio.clusterMetadata" (list $ .) | nindent 2 }}
spec:
  policyName: steadio-{{ . }}
  validationActions: [Deny]
{{- end }}
