# Generated from crds/ by npm run generate.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: disksets.steadio.dev
  annotations:
    steadio.dev/digest: sha256:4bddc7e126ac605f
spec:
  group: steadio.dev
  scope: Cluster
  names:
    kind: DiskSet
    plural: disksets
    singular: diskset
    shortNames: []
    categories:
      - steadio
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - type: integer
          name: Nodes
          jsonPath: .status.nodes
        - type: integer
          name: Disks
          jsonPath: .status.disks
        - type: integer
          name: Ready
          jsonPath: .status.readyDisks
        - type: date
          name: Age
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: A DiskSet makes Disks on every node that matches, new ones too. They stay when it is changed or deleted.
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
                nodeSelector:
                  description: "The labels of the nodes. Absent: every node that has an agent."
                  type: object
                  properties:
                    matchLabels:
                      description: Labels that must have these values.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 317
                    matchExpressions:
                      description: Requirements that must all hold.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                            maxLength: 317
                            description: The name of the label.
                          operator:
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                            description: How the label relates to the values.
                          values:
                            description: For In and NotIn.
                            maxItems: 64
                            type: array
                            items:
                              type: string
                              maxLength: 317
                        required:
                          - key
                          - operator
                        x-kubernetes-validations:
                          - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                            message: In and NotIn need values, and the other operators take none
                directories:
                  description: Each becomes a Disk on each node.
                  minItems: 1
                  maxItems: 64
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 1024
                    x-kubernetes-validations:
                      - rule: self.startsWith('/') && self != '/' && !(self + '/').contains('/../')
                        message: must be an absolute path below /, without "..", like /mnt/data
                devices:
                  description: Each whole device that matches all of this, and is blank and unused, is formatted with xfs and becomes a Disk.
                  type: object
                  properties:
                    paths:
                      description: The device has one of these names, under /dev or /dev/disk; * stands for any text. A loop, LVM, RAID or other virtual device must be named with no *.
                      minItems: 1
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 255
                        pattern: ^\/dev\/.
                    model:
                      description: Its model, as steadio discover shows it; * stands for any text.
                      type: string
                      minLength: 1
                      maxLength: 128
                    minSize:
                      description: It has at least this size.
                      x-kubernetes-int-or-string: true
                      maxLength: 26
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 1048576 && self <= 1125899906842624 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1Mi')) && !quantity(self).isGreaterThan(quantity('1Pi'))"
                          message: must be bytes from 1Mi to 1Pi, written like 500Gi
                    maxSize:
                      description: It has at most this size.
                      x-kubernetes-int-or-string: true
                      maxLength: 26
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 1048576 && self <= 1125899906842624 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1Mi')) && !quantity(self).isGreaterThan(quantity('1Pi'))"
                          message: must be bytes from 1Mi to 1Pi, written like 2Ti
                    rotational:
                      description: "Whether the kernel takes it for a spinning disk. Absent: either."
                      type: boolean
                    allowUnknownData:
                      description: "True: a device with no signature is blank even if its first or last MiB is not all zeros, as on some encrypted cloud disks."
                      type: boolean
                  x-kubernetes-validations:
                    - rule: has(self.paths) || has(self.model)
                      message: must have paths or a model, because the devices that it selects are formatted
                template:
                  description: What each Disk gets, and is kept at. What is taken out of it stays on the Disks that have it.
                  type: object
                  properties:
                    labels:
                      description: For each Disk, as a class's diskSelector reads them.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                    bestEffortShare:
                      default: 10%
                      description: 'The share of each period that is never reserved, 0% to 99%. Default: "10%".'
                      type: string
                      maxLength: 9
                      anyOf:
                        - enum:
                            - a percentage, written like 10%
                        - minimum: 1
                          maximum: 0
                      x-kubernetes-validations:
                        - rule: self.matches('^([0-9]{1,3}(?:[.][0-9]{1,4})?)%$') && double(self.replace('%', '')) >= 0.0000 && double(self.replace('%', '')) <= 99.0000
                          message: must be a percentage from 0% to 99%, written like "10%"
                    bufferMemory:
                      description: "What the streams' buffers may take, two periods' data each. Absent: status.bufferMemoryBytes."
                      x-kubernetes-int-or-string: true
                      maxLength: 26
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 1048576 && self <= 1125899906842624 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1Mi')) && !quantity(self).isGreaterThan(quantity('1Pi'))"
                          message: must be bytes from 1Mi to 1Pi, written like 2Gi
                    profile:
                      description: "Pins the timing of the disk. Absent: the agent measures it."
                      type: object
                      properties:
                        queueDepth:
                          type: integer
                          minimum: 1
                          maximum: 128
                          description: Commands kept in flight on the disk, 1 to 128.
                          format: int64
                        chunkSize:
                          x-kubernetes-int-or-string: true
                          maxLength: 26
                          x-kubernetes-validations:
                            - rule: "type(self) == int ? self >= 4096 && self <= 67108864 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('4Ki')) && !quantity(self).isGreaterThan(quantity('64Mi'))"
                              message: must be bytes from 4Ki to 64Mi, written like 256Ki
                          description: Requests are cut into commands of at most this size, and the scheduler decides again after each.
                        serviceTimes:
                          minItems: 1
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            properties:
                              direction:
                                type: string
                                enum:
                                  - Read
                                  - Write
                                description: Read or Write.
                              requestSize:
                                x-kubernetes-int-or-string: true
                                maxLength: 26
                                pattern: ^[+]?([0-9]+(?:[.][0-9]*)?|[.][0-9]+)([numkMGTPE]|[KMGTPE]i|[eE][-+]?[0-9]{1,2})?$
                                minimum: 512
                                maximum: 67108864
                                description: The size of the commands that were timed.
                              worstCase:
                                type: string
                                maxLength: 20
                                anyOf:
                                  - enum:
                                      - a duration, written like 18ms
                                  - minimum: 1
                                    maximum: 0
                                x-kubernetes-validations:
                                  - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('1us') && duration(self) <= duration('60s')
                                    message: must be a duration from 1us to 60s, written like 18ms
                                description: The longest that one command is taken to need. Guaranteed streams are admitted against it.
                              binWidth:
                                type: string
                                maxLength: 20
                                anyOf:
                                  - enum:
                                      - a duration, written like 100us
                                  - minimum: 1
                                    maximum: 0
                                x-kubernetes-validations:
                                  - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('100ns') && duration(self) <= duration('1s')
                                    message: must be a duration from 100ns to 1s, written like 100us
                                description: The width of one histogram bin.
                              counts:
                                minItems: 1
                                maxItems: 4096
                                type: array
                                items:
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  format: int64
                                x-kubernetes-validations:
                                  - rule: self.exists(n, n > 0)
                                    message: must hold at least one sample
                                description: counts[i] samples took (i + 1) × binWidth, rounded up.
                            required:
                              - direction
                              - requestSize
                              - worstCase
                              - binWidth
                              - counts
                          description: "A command's share of device time, per direction and size. With mechanics: a whole request's time."
                        flush:
                          description: "The time that a cache flush takes. Absent: as long as the smallest write."
                          type: object
                          properties:
                            worstCase:
                              type: string
                              maxLength: 20
                              anyOf:
                                - enum:
                                    - a duration, written like 18ms
                                - minimum: 1
                                  maximum: 0
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('1us') && duration(self) <= duration('60s')
                                  message: must be a duration from 1us to 60s, written like 18ms
                              description: The longest that one command is taken to need. Guaranteed streams are admitted against it.
                            binWidth:
                              type: string
                              maxLength: 20
                              anyOf:
                                - enum:
                                    - a duration, written like 100us
                                - minimum: 1
                                  maximum: 0
                              x-kubernetes-validations:
                                - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('100ns') && duration(self) <= duration('1s')
                                  message: must be a duration from 100ns to 1s, written like 100us
                              description: The width of one histogram bin.
                            counts:
                              minItems: 1
                              maxItems: 4096
                              type: array
                              items:
                                type: integer
                                minimum: 0
                                maximum: 9007199254740991
                                format: int64
                              x-kubernetes-validations:
                                - rule: self.exists(n, n > 0)
                                  message: must hold at least one sample
                              description: counts[i] samples took (i + 1) × binWidth, rounded up.
                          required:
                            - worstCase
                            - binWidth
                            - counts
                        path:
                          description: "What programs get through a volume. Absent: only the device counts."
                          type: object
                          properties:
                            transfers:
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                properties:
                                  direction:
                                    type: string
                                    enum:
                                      - Read
                                      - Write
                                    description: Read or Write.
                                  requestSize:
                                    x-kubernetes-int-or-string: true
                                    maxLength: 26
                                    pattern: ^[+]?([0-9]+(?:[.][0-9]*)?|[.][0-9]+)([numkMGTPE]|[KMGTPE]i|[eE][-+]?[0-9]{1,2})?$
                                    minimum: 512
                                    maximum: 67108864
                                    description: The size of the commands that were timed.
                                  latency:
                                    type: string
                                    maxLength: 20
                                    anyOf:
                                      - enum:
                                          - a duration, written like 120us
                                      - minimum: 1
                                        maximum: 0
                                    x-kubernetes-validations:
                                      - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('100ns') && duration(self) <= duration('60s')
                                        message: must be a duration from 100ns to 60s, written like 120us
                                    description: The mean time of one blocking request that has the disk alone.
                                  interval:
                                    type: string
                                    maxLength: 20
                                    anyOf:
                                      - enum:
                                          - a duration, written like 40us
                                      - minimum: 1
                                        maximum: 0
                                    x-kubernetes-validations:
                                      - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('100ns') && duration(self) <= duration('60s')
                                        message: must be a duration from 100ns to 60s, written like 40us
                                    description: The mean time between two completions, while blocking programs send all that they can.
                                required:
                                  - direction
                                  - requestSize
                                  - latency
                                  - interval
                              description: Reads and writes, per size.
                            syncs:
                              type: object
                              properties:
                                ext4:
                                  description: On ext4.
                                  type: object
                                  properties:
                                    worstCase:
                                      type: string
                                      maxLength: 20
                                      anyOf:
                                        - enum:
                                            - a duration, written like 18ms
                                        - minimum: 1
                                          maximum: 0
                                      x-kubernetes-validations:
                                        - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('1us') && duration(self) <= duration('60s')
                                          message: must be a duration from 1us to 60s, written like 18ms
                                      description: The longest that one command is taken to need. Guaranteed streams are admitted against it.
                                    binWidth:
                                      type: string
                                      maxLength: 20
                                      anyOf:
                                        - enum:
                                            - a duration, written like 100us
                                        - minimum: 1
                                          maximum: 0
                                      x-kubernetes-validations:
                                        - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('100ns') && duration(self) <= duration('1s')
                                          message: must be a duration from 100ns to 1s, written like 100us
                                      description: The width of one histogram bin.
                                    counts:
                                      minItems: 1
                                      maxItems: 4096
                                      type: array
                                      items:
                                        type: integer
                                        minimum: 0
                                        maximum: 9007199254740991
                                        format: int64
                                      x-kubernetes-validations:
                                        - rule: self.exists(n, n > 0)
                                          message: must hold at least one sample
                                      description: counts[i] samples took (i + 1) × binWidth, rounded up.
                                  required:
                                    - worstCase
                                    - binWidth
                                    - counts
                                xfs:
                                  description: On xfs.
                                  type: object
                                  properties:
                                    worstCase:
                                      type: string
                                      maxLength: 20
                                      anyOf:
                                        - enum:
                                            - a duration, written like 18ms
                                        - minimum: 1
                                          maximum: 0
                                      x-kubernetes-validations:
                                        - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('1us') && duration(self) <= duration('60s')
                                          message: must be a duration from 1us to 60s, written like 18ms
                                      description: The longest that one command is taken to need. Guaranteed streams are admitted against it.
                                    binWidth:
                                      type: string
                                      maxLength: 20
                                      anyOf:
                                        - enum:
                                            - a duration, written like 100us
                                        - minimum: 1
                                          maximum: 0
                                      x-kubernetes-validations:
                                        - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('100ns') && duration(self) <= duration('1s')
                                          message: must be a duration from 100ns to 1s, written like 100us
                                      description: The width of one histogram bin.
                                    counts:
                                      minItems: 1
                                      maxItems: 4096
                                      type: array
                                      items:
                                        type: integer
                                        minimum: 0
                                        maximum: 9007199254740991
                                        format: int64
                                      x-kubernetes-validations:
                                        - rule: self.exists(n, n > 0)
                                          message: must hold at least one sample
                                      description: counts[i] samples took (i + 1) × binWidth, rounded up.
                                  required:
                                    - worstCase
                                    - binWidth
                                    - counts
                                block:
                                  description: On a raw volume.
                                  type: object
                                  properties:
                                    worstCase:
                                      type: string
                                      maxLength: 20
                                      anyOf:
                                        - enum:
                                            - a duration, written like 18ms
                                        - minimum: 1
                                          maximum: 0
                                      x-kubernetes-validations:
                                        - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('1us') && duration(self) <= duration('60s')
                                          message: must be a duration from 1us to 60s, written like 18ms
                                      description: The longest that one command is taken to need. Guaranteed streams are admitted against it.
                                    binWidth:
                                      type: string
                                      maxLength: 20
                                      anyOf:
                                        - enum:
                                            - a duration, written like 100us
                                        - minimum: 1
                                          maximum: 0
                                      x-kubernetes-validations:
                                        - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('100ns') && duration(self) <= duration('1s')
                                          message: must be a duration from 100ns to 1s, written like 100us
                                      description: The width of one histogram bin.
                                    counts:
                                      minItems: 1
                                      maxItems: 4096
                                      type: array
                                      items:
                                        type: integer
                                        minimum: 0
                                        maximum: 9007199254740991
                                        format: int64
                                      x-kubernetes-validations:
                                        - rule: self.exists(n, n > 0)
                                          message: must hold at least one sample
                                      description: counts[i] samples took (i + 1) × binWidth, rounded up.
                                  required:
                                    - worstCase
                                    - binWidth
                                    - counts
                              description: The time of one write of 16Ki that lengthens a file, with its fdatasync, alone on the disk.
                          required:
                            - transfers
                            - syncs
                        lasting:
                          description: "Present for a throttled disk: what it keeps up after any burst."
                          type: object
                          properties:
                            iops:
                              type: integer
                              minimum: 1
                              maximum: 100000000
                              description: Commands a second, 1 to 100 million.
                              format: int64
                            bandwidth:
                              x-kubernetes-int-or-string: true
                              maxLength: 26
                              x-kubernetes-validations:
                                - rule: "type(self) == int ? self >= 1024 && self <= 1099511627776 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1Ki')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                                  message: must be bytes from 1Ki to 1Ti, written like 125Mi
                              description: Bytes a second.
                            assumed:
                              description: "True: they have not been measured yet, and are a cautious guess."
                              type: boolean
                          required:
                            - iops
                            - bandwidth
                        disturbed:
                          description: "True: the machine was not idle, so the times may be too long."
                          type: boolean
                        mechanics:
                          description: Present for a disk that seeks. It is given one command at a time.
                          type: object
                          properties:
                            capacityBytes:
                              type: integer
                              minimum: 1
                              maximum: 9007199254740991
                              description: The size of the device.
                              format: int64
                            transferRates:
                              minItems: 1
                              maxItems: 64
                              type: array
                              items:
                                type: integer
                                minimum: 1
                                maximum: 9007199254740991
                                format: int64
                              description: Sequential bytes per second, in the middle of equal parts of the device.
                            rotationNanoseconds:
                              description: One turn. This and the rest come from a deep profile.
                              type: integer
                              minimum: 1
                              maximum: 1000000000
                              format: int64
                            zones:
                              description: "Runs of equal tracks. Absent: they could not be mapped."
                              maxItems: 64
                              type: array
                              items:
                                type: object
                                properties:
                                  startBytes:
                                    type: integer
                                    minimum: 0
                                    maximum: 9007199254740991
                                    description: Where one of its tracks starts. The first zone also covers what lies before.
                                    format: int64
                                  trackBytes:
                                    type: integer
                                    minimum: 1
                                    maximum: 9007199254740991
                                    description: The size of each of its tracks.
                                    format: int64
                                  skew:
                                    type: integer
                                    minimum: 0
                                    maximum: 1000000000000
                                    description: How much later each track starts than the one before, in 10^-12 of a turn.
                                    format: int64
                                  phase:
                                    type: integer
                                    minimum: 0
                                    maximum: 1000000000000
                                    description: The angle of startBytes, in 10^-12 of a turn.
                                    format: int64
                                required:
                                  - startBytes
                                  - trackBytes
                                  - skew
                                  - phase
                            trackBytes:
                              description: The mean size of a track.
                              type: integer
                              minimum: 1
                              maximum: 9007199254740991
                              format: int64
                            seeks:
                              description: The seek curve.
                              maxItems: 32
                              type: array
                              items:
                                type: object
                                properties:
                                  tracks:
                                    type: integer
                                    minimum: 1
                                    maximum: 9007199254740991
                                    description: The distance.
                                    format: int64
                                  microseconds:
                                    type: integer
                                    minimum: 1
                                    maximum: 1000000
                                    description: The least time that a read of one sector takes at that distance.
                                    format: int64
                                required:
                                  - tracks
                                  - microseconds
                            sweeps:
                              description: The worst-case sweep curve.
                              maxItems: 16
                              type: array
                              items:
                                type: object
                                properties:
                                  requests:
                                    type: integer
                                    minimum: 1
                                    maximum: 9007199254740991
                                    description: Small reads, evenly spread, in one pass over the disk.
                                    format: int64
                                  microseconds:
                                    type: integer
                                    minimum: 1
                                    maximum: 9007199254740991
                                    description: The longest that they and the way back take.
                                    format: int64
                                required:
                                  - requests
                                  - microseconds
                            accuracyPercent:
                              description: The share of random reads whose time was predicted. From 90 on, requests are ordered by access time, and seeks are timed and split.
                              type: integer
                              minimum: 0
                              maximum: 100
                              format: int64
                            readAheadBytes:
                              description: How far the drive reads ahead.
                              type: integer
                              minimum: 0
                              maximum: 9007199254740991
                              format: int64
                            readSegments:
                              description: How many separate reads its cache keeps.
                              type: integer
                              minimum: 0
                              maximum: 9007199254740991
                              format: int64
                            writeCacheBytes:
                              description: How much it takes in before that is on the medium.
                              type: integer
                              minimum: 0
                              maximum: 9007199254740991
                              format: int64
                          required:
                            - capacityBytes
                            - transferRates
                      required:
                        - queueDepth
                        - chunkSize
                        - serviceTimes
                    lasting:
                      description: "A cloud disk's baseline, beyond which nothing is promised. Absent: the agent finds it by a long trial."
                      type: object
                      properties:
                        iops:
                          type: integer
                          minimum: 1
                          maximum: 100000000
                          description: Commands a second, 1 to 100 million.
                          format: int64
                        bandwidth:
                          x-kubernetes-int-or-string: true
                          maxLength: 26
                          x-kubernetes-validations:
                            - rule: "type(self) == int ? self >= 1024 && self <= 1099511627776 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1Ki')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                              message: must be bytes from 1Ki to 1Ti, written like 125Mi
                          description: Bytes a second.
                      required:
                        - iops
                        - bandwidth
                    export:
                      description: "How its volumes become block devices, from their next mount. Ublk takes less processor time, and falls back to Fuse on a node that cannot use it. Absent: Fuse."
                      type: string
                      enum:
                        - Fuse
                        - Ublk
                    scheduling:
                      description: For a disk that seeks; any other ignores it.
                      type: object
                      properties:
                        ordering:
                          description: "In one direction, by shortest seek, or by shortest access time. Absent: the best that the profile allows. SSTF and SATF need a deep profile, and SATF accurate predictions."
                          type: string
                          enum:
                            - CScan
                            - SSTF
                            - SATF
                        preemption:
                          description: "When a request is left unfinished for a more urgent one that could wait. Conservative (default): if both together gain, the seek back included. Aggressive: if the urgent one gains."
                          type: string
                          enum:
                            - Conservative
                            - Aggressive
              x-kubernetes-validations:
                - rule: has(self.directories) != has(self.devices)
                  message: must have either directories or devices
              description: Which nodes, and what on each of them.
            status:
              description: What has come of it.
              type: object
              properties:
                nodes:
                  description: The nodes that match.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  format: int64
                disks:
                  description: The Disks that it has made.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  format: int64
                readyDisks:
                  description: Those of them that are Ready.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  format: int64
