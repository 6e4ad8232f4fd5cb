# Generated from crds/ by npm run generate.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: diskvolumes.steadio.dev
  annotations:
    steadio.dev/digest: sha256:d871016ab771c45d
spec:
  group: steadio.dev
  scope: Cluster
  names:
    kind: DiskVolume
    plural: diskvolumes
    singular: diskvolume
    shortNames:
      - dvol
    categories:
      - steadio
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - type: string
          name: Namespace
          jsonPath: .spec.claim.namespace
        - type: string
          name: Claim
          jsonPath: .spec.claim.name
        - type: string
          name: Snapshot
          jsonPath: .spec.snapshot.name
        - type: string
          name: Disk
          jsonPath: .spec.disks[0]
        - type: string
          name: Size
          jsonPath: .status.size
        - type: string
          name: Ready
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - type: string
          name: Healthy
          jsonPath: .status.conditions[?(@.type=="Healthy")].status
        - type: string
          name: Source
          jsonPath: .spec.source
          priority: 1
        - type: string
          name: Node
          jsonPath: .spec.nodeName
          priority: 1
        - type: date
          name: Age
          jsonPath: .metadata.creationTimestamp
      selectableFields:
        - jsonPath: .spec.nodeName
      schema:
        openAPIV3Schema:
          description: A DiskVolume records one volume or snapshot. The CSI controller makes and deletes it; a volume has the name of its PV.
          type: object
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              properties:
                nodeName:
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  description: The node that holds the volume.
                disks:
                  minItems: 1
                  maxItems: 1
                  type: array
                  items:
                    type: string
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  description: The Disks that hold the volume; one in this release.
                sizeBytes:
                  type: integer
                  minimum: 16777216
                  maximum: 70368744177664
                  description: The size that the image should have, 16Mi to 64Ti. It grows, and never shrinks.
                  format: int64
                format:
                  description: "Its file system, or block. Absent: an earlier release made it."
                  type: string
                  enum:
                    - ext4
                    - xfs
                    - block
                source:
                  description: The DiskVolume on the same Disk that this one began as a copy of.
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                snapshot:
                  description: Present for a snapshot, which is never mounted or changed.
                  type: object
                  properties:
                    namespace:
                      description: The namespace of the VolumeSnapshot.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    name:
                      description: The name of the VolumeSnapshot.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                claim:
                  description: The PersistentVolumeClaim that uses the volume. It labels the metrics.
                  type: object
                  properties:
                    namespace:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      description: The namespace of the claim.
                    name:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      description: The name of the claim.
                  required:
                    - namespace
                    - name
              required:
                - nodeName
                - disks
                - sizeBytes
              x-kubernetes-validations:
                - rule: self.nodeName == oldSelf.nodeName
                  message: "nodeName cannot be changed: it describes the image"
                - rule: self.disks == oldSelf.disks
                  message: "disks cannot be changed: it describes the image"
                - rule: "has(self.source) ? has(oldSelf.source) && self.source == oldSelf.source : !has(oldSelf.source)"
                  message: "source cannot be changed: it describes the image"
                - rule: "has(self.snapshot) ? has(oldSelf.snapshot) && self.snapshot == oldSelf.snapshot : !has(oldSelf.snapshot)"
                  message: "snapshot cannot be changed: it describes the image"
              description: Where the volume is, and its size.
            status:
              description: What the agent reports.
              type: object
              properties:
                conditions:
                  description: "Ready: the image exists, with all of its space. Grown: it has the size of the spec, and so has its file system if mounted. Healthy: it is served, and has had no errors. Met: in the last minute, its program got its floor, or all that it asked for, and on time. RequestsAsDeclared: the requests are as large as the class of its reservation says."
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        maxLength: 316
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        maxLength: 1024
                        description: The cause, as one CamelCase word.
                      message:
                        type: string
                        maxLength: 32768
                        description: The cause, for people.
                      observedGeneration:
                        description: The metadata.generation that the condition speaks of.
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                        format: int64
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When the status last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                sizeBytes:
                  description: The size that the image has.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  format: int64
                size:
                  description: sizeBytes, for people.
                  type: string
                  maxLength: 32
