# Generated from crds/ by npm run generate.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: diskvolumes.steadio.dev
  annotations:
    steadio.dev/digest: sha256:0c8b45b7ddd44ff7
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
          name: All Disks
          jsonPath: .spec.disks
          priority: 1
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
          name: Redundant
          jsonPath: .status.conditions[?(@.type=="Redundant")].status
        - type: string
          name: Progress
          jsonPath: .status.progress.summary
        - type: string
          name: Disks
          jsonPath: .spec.disks
          priority: 1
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
                  maxItems: 48
                  type: array
                  items:
                    type: string
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  description: The Disks that hold the volume. The copies of one stripe follow each other. Only a move changes them.
                layout:
                  description: "Its stripes and mirrors. Absent: it is one image."
                  type: object
                  properties:
                    stripes:
                      type: integer
                      minimum: 1
                      maximum: 16
                      description: The columns among which its bytes are dealt out.
                      format: int64
                    stripeBytes:
                      type: integer
                      minimum: 16384
                      maximum: 67108864
                      multipleOf: 4096
                      description: What one column gets before it is the turn of the next.
                      format: int64
                    mirrors:
                      type: integer
                      minimum: 1
                      maximum: 3
                      description: The copies of each column.
                      format: int64
                  required:
                    - stripes
                    - stripeBytes
                    - mirrors
                move:
                  description: Set by the operator while it has admitted a move that is not finished.
                  type: object
                  properties:
                    from:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      description: The Disk that it leaves.
                    to:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      description: The Disk that takes its place.
                  required:
                    - from
                    - to
                scrub:
                  description: Set by "steadio scrub". The operator removes it when it is done.
                  type: object
                  properties:
                    id:
                      type: string
                      minLength: 1
                      maxLength: 64
                      description: Any text. Another one asks for another scrub.
                    keep:
                      description: "In place of a scrub: makes this Disk's copy the only current one of its stripe. What only the others have is lost."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  required:
                    - id
                sizeBytes:
                  type: integer
                  minimum: 16777216
                  maximum: 70368744177664
                  description: The size that the image should have, 16Mi to 64Ti. It grows, and never shrinks.
                  format: int64
                format:
                  description: "Its file system, block or streams. Absent: an earlier release made it."
                  type: string
                  enum:
                    - ext4
                    - xfs
                    - block
                    - streams
                source:
                  description: The DiskVolume on the same Disks that this one began as a copy of.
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
                - rule: "self.disks == oldSelf.disks || has(oldSelf.move) && self.disks == oldSelf.disks.map(disk, disk == oldSelf.move.from ? oldSelf.move.to : disk)"
                  message: 'disks cannot be changed: it describes the image; "steadio move" moves a volume'
                - rule: "size(self.disks) == (has(self.layout) ? self.layout.stripes * self.layout.mirrors : 1)"
                  message: disks must name one Disk for each copy of each stripe
                - rule: "has(self.layout) ? has(oldSelf.layout) && self.layout == oldSelf.layout : !has(oldSelf.layout)"
                  message: "layout cannot be changed: it describes the image"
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
                  description: "Ready: the image exists, with all of its space. Grown: it has the size of the spec, and so has its file system if mounted. Healthy: it is served, and has had no errors. Met: in the last minute, its program got its floor, or all that it asked for, and on time. RequestsAsDeclared: the requests are as large as the class of its reservation says. Redundant: every copy of a mirror has every write. Moved: how the last move went; the operator writes this one."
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
                members:
                  description: Its images. Absent for a plain volume that is not being moved.
                  maxItems: 96
                  type: array
                  items:
                    type: object
                    properties:
                      disk:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        description: The Disk.
                      stripe:
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                        description: The column that it has, from 0.
                        format: int64
                      state:
                        type: string
                        enum:
                          - Current
                          - Rebuilding
                          - Waiting
                          - Missing
                          - Failed
                          - Refused
                          - Diverged
                          - Leaving
                        description: "Current: it has every write. Waiting: its rebuild has not begun. Missing: its Disk does not answer. Refused: its Disk cannot take the image. Leaving: it is about to be erased."
                      message:
                        description: What is wrong with it.
                        type: string
                        maxLength: 2048
                    required:
                      - disk
                      - stripe
                      - state
                progress:
                  description: Present while its copies are being made alike.
                  type: object
                  properties:
                    activity:
                      type: string
                      enum:
                        - Moving
                        - Rebuilding
                        - Comparing
                        - Scrubbing
                      description: Comparing follows a crash.
                    bytesLeft:
                      type: integer
                      minimum: 0
                      maximum: 9007199254740991
                      description: What has yet to be read.
                      format: int64
                    secondsLeft:
                      description: "At the rate of the last minute. Absent: not known yet."
                      type: integer
                      minimum: 0
                      maximum: 9007199254740991
                      format: int64
                    summary:
                      type: string
                      maxLength: 64
                      description: The same, for people.
                  required:
                    - activity
                    - bytesLeft
                    - summary
                scrub:
                  description: The result of the last scrub.
                  type: object
                  properties:
                    id:
                      type: string
                      maxLength: 64
                      description: That of spec.scrub.
                    finishedAt:
                      type: string
                      maxLength: 32
                      description: When it ended.
                    differingBytes:
                      type: integer
                      minimum: 0
                      maximum: 9007199254740991
                      description: The size of the regions in which the copies differ.
                      format: int64
                    repairedBytes:
                      type: integer
                      minimum: 0
                      maximum: 9007199254740991
                      description: What one copy could not read, and was written again from another.
                      format: int64
                    unreadableBytes:
                      type: integer
                      minimum: 0
                      maximum: 9007199254740991
                      description: What no copy could read.
                      format: int64
                    problem:
                      description: Why it was not carried out.
                      type: string
                      maxLength: 2048
                  required:
                    - id
                    - finishedAt
                    - differingBytes
                    - repairedBytes
                    - unreadableBytes
