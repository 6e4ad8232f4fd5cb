{{- $group := "admissionregistration.k8s.io" }}
{{- $version := "" }}
{{- range list "v1beta1" "v1" }}
{{- if $.Capabilities.APIVersions.Has (printf "%s/%s/MutatingAdmissionPolicy" $group .) }}
{{- $version = . }}
{{- end }}
{{- end }}
{{- if and .Values.placement.gatePods $version }}
{{- /* A pod is gated if it uses a reservation that has no grant, or a claim of ours that has no volume. */}}
{{- $unadmitted := dict "apiVersion" "steadio.dev/v1alpha1" "kind" "StreamReservation" "claim" "params.spec.claimName" }}
{{- $_ := set $unadmitted "waits" "!has(params.status) || !has(params.status.grant)" }}
{{- $unbound := dict "apiVersion" "v1" "kind" "PersistentVolumeClaim" "claim" "params.metadata.name" }}
{{- $_ := set $unbound "waits" (printf "!has(params.spec.volumeName) && has(params.spec.storageClassName) && params.spec.storageClassName == %q" .Values.storageClass.name) }}
{{- range $name, $source := dict "gate-unadmitted" $unadmitted "gate-unbound" $unbound }}
---
apiVersion: {{ $group }}/{{ $version }}
kind: MutatingAdmissionPolicy
metadata:
  {{- include "steadio.clusterMetadata" (list $ $name) | nindent 2 }}
spec:
  # A pod without the gate is still checked when its volume is made.
  failurePolicy: Ignore
  reinvocationPolicy: IfNeeded
  paramKind: { apiVersion: {{ $source.apiVersion }}, kind: {{ $source.kind }} }
  matchConstraints:
    resourceRules:
      - { apiGroups: [''], apiVersions: [v1], operations: [CREATE], resources: [pods] }
  matchConditions:
    - name: needs-a-node
      expression: "!has(object.spec.nodeName) && has(object.spec.volumes)"
    - name: uses-the-claim
      expression: >-
        has(object.spec.volumes) && object.spec.volumes.exists(volume, has(volume.persistentVolumeClaim) ?
        volume.persistentVolumeClaim.claimName == {{ $source.claim }} : has(volume.ephemeral) &&
        has(object.metadata.name) && object.metadata.name + '-' + volume.name == {{ $source.claim }})
    - name: waits
      expression: {{ $source.waits | quote }}
  mutations:
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: >-
          Object{spec: Object.spec{schedulingGates: [Object.spec.schedulingGates{name: 'steadio.dev/placement'}]}}
---
apiVersion: {{ $group }}/{{ $version }}
kind: MutatingAdmissionPolicyBinding
metadata:
  {{- include "steadio.clusterMetadata" (list $ $name) | nindent 2 }}
spec:
  policyName: steadio-{{ $name }}
  # Every one in the pod's namespace.
  paramRef: { selector: {}, parameterNotFoundAction: Allow }
{{- end }}
{{- end }}
---
# RBAC cannot narrow a patch to some fields, and one of a pod's images would give the operator that pod's rights.
apiVersion: {{ $group }}/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "steadio.clusterMetadata" (list . "operator") | nindent 2 }}
spec:
  matchConstraints:
    resourceRules:
      - { apiGroups: [''], apiVersions: [v1], operations: [UPDATE], resources: [pods] }
  matchConditions:
    - name: by-the-operator
      expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:steadio-operator'
  variables:
    - name: gates
      expression: "has(oldObject.spec.schedulingGates) ? oldObject.spec.schedulingGates : []"
  validations:
    - message: the operator may only remove its own scheduling gate, and narrow that pod's node affinity
      expression: >-
        variables.gates.exists(gate, gate.name == 'steadio.dev/placement') &&
        (has(object.spec.schedulingGates) ? object.spec.schedulingGates : []) ==
        variables.gates.filter(gate, gate.name != 'steadio.dev/placement') &&
        {{- range list "containers" "initContainers" "tolerations" "nodeSelector" "activeDeadlineSeconds" }}
        object.spec.?{{ . }} == oldObject.spec.?{{ . }} &&
        {{- end }}
        {{- range list "labels" "annotations" "finalizers" }}
        object.metadata.?{{ . }} == oldObject.metadata.?{{ . }} &&
        {{- end }}
        object.metadata.?ownerReferences == oldObject.metadata.?ownerReferences
---
apiVersion: {{ $group }}/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "steadio.clusterMetadata" (list . "operator") | nindent 2 }}
spec:
  policyName: steadio-operator
  validationActions: [Deny]
