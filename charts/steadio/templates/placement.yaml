{{- $group := "admissionregistration.k8s.io" }}
{{- $version := include "steadio.gateVersion" . }}
{{- if $version }}
# Gates a pod that uses the claim of a reservation without a grant or an agent. Claims themselves cannot be the
# parameters: the API server stops its cache of a built-in kind for good when the last policy that names it is removed.
apiVersion: {{ $group }}/{{ $version }}
kind: MutatingAdmissionPolicy
metadata:
  {{- include "steadio.clusterMetadata" (list . "placement") | nindent 2 }}
spec:
  # A pod without the gate is still checked when its volume is made.
  failurePolicy: Ignore
  reinvocationPolicy: IfNeeded
  paramKind: { apiVersion: steadio.dev/v1alpha1, kind: StreamReservation }
  matchConstraints:
    resourceRules:
      - { apiGroups: [''], apiVersions: [v1], operations: [CREATE], resources: [pods] }
  matchConditions:
    - name: needs-a-node
      expression: "!has(object.spec.nodeName)"
    - name: uses-the-claim
      expression: >-
        has(object.spec.volumes) && object.spec.volumes.exists(volume, has(volume.persistentVolumeClaim) ?
        volume.persistentVolumeClaim.claimName == params.spec.claimName : has(volume.ephemeral) &&
        has(object.metadata.name) && object.metadata.name + '-' + volume.name == params.spec.claimName)
    - name: waits
      expression: >-
        !has(params.status) || !has(params.status.grant) ||
        params.status.?conditions.orValue([]).exists(condition, condition.reason == 'AgentAway')
  mutations:
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: >-
          Object{spec: Object.spec{schedulingGates: [Object.spec.schedulingGates{name: 'steadio.dev/placement'}]}}
---
apiVersion: {{ $group }}/{{ $version }}
kind: MutatingAdmissionPolicyBinding
metadata:
  {{- include "steadio.clusterMetadata" (list . "placement") | nindent 2 }}
spec:
  policyName: steadio-placement
  # Every one in the pod's namespace.
  paramRef: { selector: {}, parameterNotFoundAction: Allow }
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
    - name: opens
      expression: >-
        variables.gates.exists(gate, gate.name == 'steadio.dev/placement') &&
        object.spec.?schedulingGates.orValue([]) == variables.gates.filter(gate, gate.name != 'steadio.dev/placement')
    - name: annotations
      expression: "[object.metadata.?annotations.orValue({}), oldObject.metadata.?annotations.orValue({})]"
  validations:
    - message: >-
        the operator may only remove its own scheduling gate, add to that pod's node affinity, and write its hold on a
        pod with no node
      expression: >-
        !has(oldObject.spec.nodeName) && (variables.opens || object.spec == oldObject.spec) &&
        variables.annotations.all(each, each.all(key,
        key == 'steadio.dev/hold' || variables.annotations[0][?key] == variables.annotations[1][?key])) &&
        {{- range list "containers" "initContainers" "tolerations" "nodeSelector" "activeDeadlineSeconds" }}
        object.spec.?{{ . }} == oldObject.spec.?{{ . }} &&
        {{- end }}
        {{- range list "labels" "finalizers" }}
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
