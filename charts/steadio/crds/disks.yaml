# Generated from crds/ by npm run generate.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: disks.steadio.dev
  annotations:
    steadio.dev/digest: sha256:919f433366a8bd62
spec:
  group: steadio.dev
  scope: Cluster
  names:
    kind: Disk
    plural: disks
    singular: disk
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
        - type: string
          name: Node
          jsonPath: .spec.nodeName
        - type: string
          name: Ready
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - type: string
          name: Reason
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - type: string
          name: Reserved
          jsonPath: .status.reserved
        - type: string
          name: Left
          jsonPath: .status.unreserved
        - type: string
          name: Free
          jsonPath: .status.free
        - type: string
          name: Cordoned
          jsonPath: .spec.cordoned
          priority: 1
        - type: string
          name: Drained
          jsonPath: .status.conditions[?(@.type=="Drained")].status
          priority: 1
        - type: string
          name: Reflinks
          jsonPath: .status.reflinks
          priority: 1
        - type: string
          name: DeltaL
          jsonPath: .status.deltaL
          priority: 1
        - type: string
          name: Directory
          jsonPath: .spec.directory
          priority: 1
        - type: string
          name: Dedicated
          jsonPath: .status.conditions[?(@.type=="Dedicated")].status
          priority: 1
        - type: string
          name: AsProfiled
          jsonPath: .status.conditions[?(@.type=="AsProfiled")].status
          priority: 1
        - type: date
          name: Age
          jsonPath: .metadata.creationTimestamp
      selectableFields:
        - jsonPath: .spec.nodeName
      schema:
        openAPIV3Schema:
          description: A Disk is one local device of a node, on which Steadio keeps volumes and schedules their IO.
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
                  description: The node that has the disk. Cannot be changed.
                directory:
                  type: string
                  minLength: 1
                  maxLength: 1024
                  x-kubernetes-validations:
                    - rule: self.startsWith('/') && self != '/' && !(self + '/').contains('/../')
                      message: must be an absolute path below /, without "..", like /mnt/data
                  description: An existing directory on the node, on a file system that nothing else uses. It holds the volume images. Cannot be changed.
                device:
                  description: "An xfs that a cluster's agent mounts at the directory, which must be in the chart's mountDirectory. A DiskSet sets it. Absent: you mount the disk."
                  type: object
                  properties:
                    uuid:
                      type: string
                      maxLength: 36
                      pattern: ^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$
                      description: The UUID of the file system.
                    path:
                      type: string
                      maxLength: 255
                      description: Where to look for it first. After that, every unused device that is not virtual is tried.
                  required:
                    - uuid
                    - path
                cordoned:
                  description: "True: it takes no new volume and no new grant. What it has stays."
                  type: boolean
                drain:
                  description: "True: it is cordoned, and its volumes move to the node's other Disks while they run."
                  type: boolean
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
              required:
                - nodeName
                - directory
              x-kubernetes-validations:
                - rule: self.nodeName == oldSelf.nodeName
                  message: "nodeName cannot be changed: the volumes would be left behind; create another Disk"
                - rule: self.directory == oldSelf.directory
                  message: "directory cannot be changed: the volumes would be left behind; create another Disk"
              description: Where the disk is, and how much of it may be reserved.
            status:
              description: What the agent measured and what the operator granted.
              type: object
              properties:
                conditions:
                  description: "Ready: the agent serves the disk; the operator sets it to AgentAway when that falls silent. Dedicated: nothing else uses it. AsProfiled: it is as fast as its profile. Kept: its volumes would outlive the agent. Exported: spec.export is in use; absent if that has never been set. Drained: with spec.drain, no volume is left on it; the operator writes this one."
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
                id:
                  description: Marks the directory, so that the agent notices when it is unmounted.
                  type: string
                  maxLength: 64
                profile:
                  description: The timing that the agent measured.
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
                slowdownPercent:
                  description: "Service times now, as a percentage of the profile. Admission uses it. Absent: as profiled."
                  type: integer
                  minimum: 100
                  maximum: 100000
                  format: int64
                capacityBytes:
                  description: "The space for volumes: what they take now, and what is free."
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  format: int64
                freeBytes:
                  description: The space left for new volumes.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  format: int64
                free:
                  description: freeBytes, for people.
                  type: string
                  maxLength: 32
                reflinks:
                  description: Whether its file system has reflinks, which snapshots and clones need.
                  type: boolean
                bufferMemoryBytes:
                  description: A quarter of the node's memory, divided among its Disks.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  format: int64
                orphanedImages:
                  description: Images in the directory that no DiskVolume names, 64 at most. Steadio never deletes them.
                  maxItems: 64
                  type: array
                  items:
                    type: string
                    maxLength: 255
                orphans:
                  description: Those images with what each remembers, 256 at most. "steadio adopt" binds one to a claim.
                  maxItems: 256
                  type: array
                  items:
                    type: object
                    properties:
                      claim:
                        description: The claim that last had it, as NAMESPACE/NAME.
                        type: string
                        maxLength: 317
                      snapshot:
                        description: The VolumeSnapshot that it was, as NAMESPACE/NAME.
                        type: string
                        maxLength: 317
                      format:
                        description: Its file system, block or streams.
                        type: string
                        enum:
                          - ext4
                          - xfs
                          - block
                          - streams
                      image:
                        type: string
                        maxLength: 255
                        description: Its name, without ".img".
                      sizeBytes:
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                        description: Its size.
                        format: int64
                      array:
                        description: Present if it is one of several images of a volume.
                        type: object
                        properties:
                          id:
                            type: string
                            maxLength: 36
                            description: The same for all images of the volume.
                          layout:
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
                            description: The volume's stripes and mirrors.
                          stripe:
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            description: The one that this image has, from 0.
                            format: int64
                          sizeBytes:
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            description: The size of the whole volume.
                            format: int64
                        required:
                          - id
                          - layout
                          - stripe
                          - sizeBytes
                    required:
                      - image
                      - sizeBytes
                settledErasures:
                  description: The UIDs of the erase.steadio.dev/UID annotations that the agent has dealt with, until the operator removes them.
                  maxItems: 1024
                  type: array
                  items:
                    type: string
                    maxLength: 63
                schedule:
                  description: Every grant on the disk. Written by the operator.
                  type: object
                  properties:
                    generation:
                      type: integer
                      minimum: 0
                      maximum: 9007199254740991
                      description: Goes up with every change of the schedule.
                      format: int64
                    blockingMicroseconds:
                      type: integer
                      minimum: 0
                      maximum: 9007199254740991
                      description: The longest that commands already in flight can hold up an urgent request.
                      format: int64
                    slowdownPercent:
                      description: "The slowdown that it allows for. Absent: none."
                      type: integer
                      minimum: 0
                      maximum: 9007199254740991
                      format: int64
                    grants:
                      maxItems: 256
                      type: array
                      items:
                        type: object
                        properties:
                          namespace:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: The namespace of the StreamReservation.
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: The name of the StreamReservation.
                          uid:
                            type: string
                            maxLength: 128
                            description: The UID of the StreamReservation.
                          observedGeneration:
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            description: The metadata.generation of the StreamReservation that was granted.
                            format: int64
                          volume:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: The DiskVolume that the grant applies to.
                          className:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: The QoSClass that the terms were copied from.
                          terms:
                            type: object
                            properties:
                              type:
                                type: string
                                enum:
                                  - Guaranteed
                                  - Statistical
                                  - Interactive
                                  - BestEffort
                                description: "Guaranteed: every request is served within the period, admitted against the disk's worst case. Statistical: the share given by quality is, which admits far more. BestEffort: no floor, only a weight and limits. Interactive: each read, or write with its fdatasync, within latencyTarget, up to the reserved rate."
                              quality:
                                description: 'Statistical only, and required there: the share of requests served within their period, like "99%".'
                                type: string
                                maxLength: 9
                                anyOf:
                                  - enum:
                                      - a percentage, written like 99%
                                  - minimum: 1
                                    maximum: 0
                                x-kubernetes-validations:
                                  - rule: self.matches('^([0-9]{1,3}(?:[.][0-9]{1,4})?)%$') && double(self.replace('%', '')) >= 1.0000 && double(self.replace('%', '')) <= 99.9999
                                    message: must be a percentage from 1% to 99.9999%, written like "99%"
                              period:
                                description: "The bandwidth is delivered in each period of this length, 10ms to 60s. Absent: chosen from the disk's profile. It is shortened until it divides, or is a multiple of, every other period on the disk. An Interactive class is exempt: its rates are only rounded up to whole requests in it (absent: 1s)."
                                type: string
                                maxLength: 20
                                anyOf:
                                  - enum:
                                      - a duration, written like 500ms
                                  - minimum: 1
                                    maximum: 0
                                x-kubernetes-validations:
                                  - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('10ms') && duration(self) <= duration('60s')
                                    message: must be a duration from 10ms to 60s, written like 500ms
                              requestSize:
                                description: "The size of the requests that the program sends. Absent: chosen from the disk's profile; 64Ki for iops. Budgets are disk time, so smaller requests get the same time and fewer bytes."
                                x-kubernetes-int-or-string: true
                                maxLength: 26
                                pattern: ^[+]?([0-9]+(?:[.][0-9]*)?|[.][0-9]+)([numkMGTPE]|[KMGTPE]i|[eE][-+]?[0-9]{1,2})?$
                                minimum: 512
                                maximum: 67108864
                              access:
                                description: "Sequential: each request begins where the last one ended, so a floor is divided among the stripes of a volume. Absent: Random, for which each stripe is charged all of it."
                                type: string
                                enum:
                                  - Random
                                  - Sequential
                              syncedWrites:
                                description: "True: every reserved write comes with an fsync, unless the reservation gives its own write.syncs."
                                type: boolean
                              batched:
                                description: "Guaranteed only: the program keeps a whole period's requests queued, and can wait two periods for each. A spinning disk with a deep profile then serves them in one sweep, and admits more."
                                type: boolean
                              latencyTarget:
                                description: "Interactive only: the latency to keep within. Absent: 50ms, or more on a disk that is too slow for that."
                                type: string
                                maxLength: 20
                                anyOf:
                                  - enum:
                                      - a duration, written like 10ms
                                  - minimum: 1
                                    maximum: 0
                                x-kubernetes-validations:
                                  - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('100us') && duration(self) <= duration('10s')
                                    message: must be a duration from 100us to 10s, written like 10ms
                              burst:
                                description: "Interactive only: requests allowed back to back, 1 to 1024. Absent: 1."
                                type: integer
                                minimum: 1
                                maximum: 1024
                                format: int64
                              weight:
                                description: "The share of the disk time that reservations leave, 1 to 10000. Absent: 100."
                                type: integer
                                minimum: 1
                                maximum: 10000
                                format: int64
                            required:
                              - type
                            description: The terms of the class at the time of the grant.
                          period:
                            description: The period in force, where it was chosen or shortened.
                            type: string
                            maxLength: 20
                          requestSize:
                            description: The request size in force, where it was chosen.
                            type: string
                            maxLength: 26
                          latencyTarget:
                            description: The latency target in force, where it was chosen.
                            type: string
                            maxLength: 20
                          format:
                            description: "What the syncs and commits are priced for. Absent: the dearest."
                            type: string
                            enum:
                              - ext4
                              - xfs
                              - block
                              - streams
                          layout:
                            description: "The volume's. The grant is the same on all of its Disks, but for the budgets. Absent: one Disk."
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
                          floorBytesPerSecond:
                            description: What was asked for in both directions; it counts towards the quota.
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            format: int64
                          window:
                            description: "When the floor holds. Absent: always."
                            type: object
                            properties:
                              firstPeriod:
                                type: integer
                                minimum: 0
                                maximum: 9007199254740991
                                description: When it starts, in periods since 1970.
                                format: int64
                              periods:
                                description: "How long it lasts. Absent: for good."
                                type: integer
                                minimum: 0
                                maximum: 9007199254740991
                                format: int64
                              repeatPeriods:
                                description: "From one start to the next. Absent: it comes once."
                                type: integer
                                minimum: 0
                                maximum: 9007199254740991
                                format: int64
                            required:
                              - firstPeriod
                          grantedAt:
                            description: Seconds since 1970, on a disk with windows. Load before the latest of these no longer counts.
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            format: int64
                          streams:
                            maxItems: 2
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
                                requestsPerPeriod:
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  description: Requests promised in each period, or at a trace's peak; 0 where there is only a limit.
                                  format: int64
                                syncsPerPeriod:
                                  description: "Syncs promised with them. Absent: none."
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  format: int64
                                commitsPerPeriod:
                                  description: "Those of the syncs that commit a file system's journal. Absent: all."
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  format: int64
                                concurrency:
                                  description: "The requests that the program keeps in flight. Absent: as many as it takes."
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  format: int64
                                inRequests:
                                  description: True if the floor was asked for in requests, and not in bytes.
                                  type: boolean
                                budgetMicroseconds:
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  description: Disk time held for them in each period.
                                  format: int64
                                worstCaseMicroseconds:
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  description: The longest that one of the requests is taken to need.
                                  format: int64
                                priority:
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  description: The stream's rank on its disk; 0 is protected first.
                                  format: int64
                                limitBytesPerSecond:
                                  description: "The cap on this direction. Absent: none."
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  format: int64
                                limitRequestsPerSecond:
                                  description: "The cap on its requests. Absent: none."
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  format: int64
                                trace:
                                  description: Requests per period in each step of the window, with commas between; none after the last.
                                  type: string
                                  maxLength: 524288
                                stepPeriods:
                                  description: The periods in one step of the trace.
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  format: int64
                                shareMicroseconds:
                                  description: "With a window: its part of a period at the disk's busiest time, which counts as reserved."
                                  type: integer
                                  minimum: 0
                                  maximum: 9007199254740991
                                  format: int64
                                swept:
                                  description: True while its requests are served in one sweep as each period begins.
                                  type: boolean
                              required:
                                - direction
                                - requestsPerPeriod
                                - budgetMicroseconds
                                - worstCaseMicroseconds
                                - priority
                            description: One stream for each direction that the reservation names.
                          sinceGeneration:
                            description: The first schedule generation that held the grant as it is, budgets aside.
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            format: int64
                          suspended:
                            description: True while the disk is too slow to carry the grant; its volume is best effort meanwhile.
                            type: boolean
                        required:
                          - namespace
                          - name
                          - uid
                          - observedGeneration
                          - volume
                          - className
                          - terms
                          - streams
                      description: Every grant on the disk, in order of admission.
                    limits:
                      description: "What holds for volumes whose reservations have expired or are refused. Absent: nothing."
                      maxItems: 256
                      type: array
                      items:
                        type: object
                        properties:
                          volume:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            description: The DiskVolume that they apply to.
                          readBytesPerSecond:
                            description: "The cap on its reads. Absent: none, or that of a grant."
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            format: int64
                          writeBytesPerSecond:
                            description: "The cap on its writes. Absent: none, or that of a grant."
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            format: int64
                          readRequestsPerSecond:
                            description: The same for its reads, in requests.
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            format: int64
                          writeRequestsPerSecond:
                            description: The same for its writes, in requests.
                            type: integer
                            minimum: 0
                            maximum: 9007199254740991
                            format: int64
                          weight:
                            description: The weight of an expired reservation's class, unless a grant has one.
                            type: integer
                            minimum: 1
                            maximum: 10000
                            format: int64
                        required:
                          - volume
                  required:
                    - generation
                    - blockingMicroseconds
                    - grants
                reserved:
                  description: The share of the disk's time that the schedule holds.
                  type: string
                  maxLength: 16
                unreserved:
                  description: "The most of its time that could still be reserved: less bestEffortShare and the blocking time."
                  type: string
                  maxLength: 16
                deltaL:
                  description: 'ΔL: how long every stream could be held up, were each budget run in one piece. "none" if not at all.'
                  type: string
                  maxLength: 16
                appliedGeneration:
                  description: The schedule generation that the agent enforces.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  format: int64
