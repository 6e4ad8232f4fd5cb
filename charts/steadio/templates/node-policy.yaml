# With any other change to a Node, the operator could draw pods to it or drive them away.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  {{- include "steadio.clusterMetadata" (list . "operator-nodes") | nindent 2 }}
spec:
  matchConstraints:
    resourceRules:
      - { apiGroups: [''], apiVersions: [v1], operations: [UPDATE], resources: [nodes] }
  matchConditions:
    - name: by-the-operator
      expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:steadio-operator'
  variables:
    - name: annotations
      expression: "[object.metadata.?annotations.orValue({}), oldObject.metadata.?annotations.orValue({})]"
  validations:
    - message: the operator may change only the annotations that keep autoscalers from removing a node
      reason: Forbidden
      expression: >-
        object.?spec == oldObject.?spec &&
        {{- range list "labels" "finalizers" "ownerReferences" }}
        object.metadata.?{{ . }} == oldObject.metadata.?{{ . }} &&
        {{- end }}
        variables.annotations.all(each, each.all(key,
        key in ['steadio.dev/kept-by', 'cluster-autoscaler.kubernetes.io/scale-down-disabled', 'karpenter.sh/do-not-disrupt'] ||
        variables.annotations[0][?key] == variables.annotations[1][?key]))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  {{- include "steadio.clusterMetadata" (list . "operator-nodes") | nindent 2 }}
spec:
  policyName: steadio-operator-nodes
  validationActions: [Deny]
