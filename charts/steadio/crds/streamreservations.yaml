# Generated from crds/ by npm run generate.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: streamreservations.steadio.dev
  annotations:
    steadio.dev/digest: sha256:65805a67b6b950bc
spec:
  group: steadio.dev
  scope: Namespaced
  names:
    kind: StreamReservation
    plural: streamreservations
    singular: streamreservation
    shortNames:
      - sres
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
          name: Class
          jsonPath: .spec.className
        - type: string
          name: Claim
          jsonPath: .spec.claimName
        - type: string
          name: Read
          jsonPath: .spec.read.bandwidth
        - type: string
          name: Write
          jsonPath: .spec.write.bandwidth
        - type: integer
          name: ReadIOPS
          jsonPath: .spec.read.iops
        - type: integer
          name: WriteIOPS
          jsonPath: .spec.write.iops
        - type: string
          name: Disk
          jsonPath: .status.disk
        - type: string
          name: Admitted
          jsonPath: .status.conditions[?(@.type=="Admitted")].status
        - type: string
          name: Ready
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - type: string
          name: Met
          jsonPath: .status.conditions[?(@.type=="Met")].status
        - type: string
          name: Reason
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - type: number
          name: Syncs
          jsonPath: .spec.write.syncs
          priority: 1
        - type: string
          name: Latency
          jsonPath: .status.latencyTarget
          priority: 1
        - type: string
          name: Period
          jsonPath: .status.period
          priority: 1
        - type: string
          name: Start
          jsonPath: .status.startTime
          priority: 1
        - type: string
          name: End
          jsonPath: .status.endTime
          priority: 1
        - type: string
          name: Node
          jsonPath: .status.nodeName
          priority: 1
        - type: string
          name: Message
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - type: date
          name: Age
          jsonPath: .metadata.creationTimestamp
      selectableFields:
        - jsonPath: .spec.claimName
      schema:
        openAPIV3Schema:
          description: A StreamReservation gives one claim's volume a floor of disk bandwidth, or says how much would fit.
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
                className:
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  description: The QoSClass whose terms apply.
                claimName:
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  description: A PersistentVolumeClaim in this namespace. Cannot be changed.
                read:
                  description: "What the volume needs for reading. Absent: best effort."
                  type: object
                  properties:
                    bandwidth:
                      description: The floor, in bytes per second, like 20Mi.
                      x-kubernetes-int-or-string: true
                      maxLength: 26
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 1 && self <= 1099511627776 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                          message: must be bytes from 1 to 1Ti, written like 20Mi (per second)
                    iops:
                      description: The floor, in requests of the class's size per second, 1 to 10000000. An alternative to bandwidth.
                      type: integer
                      minimum: 1
                      maximum: 10000000
                      format: int64
                    trace:
                      description: A floor that varies. "steadio plan --packets" makes one from a video.
                      type: object
                      properties:
                        interval:
                          type: string
                          maxLength: 20
                          anyOf:
                            - enum:
                                - a duration, written like 500ms
                            - minimum: 1
                              maximum: 0
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('10ms') && duration(self) <= duration('24h')
                              message: must be a duration from 10ms to 24h, written like 500ms
                          description: The length of one step, 10ms to 24h.
                        bytes:
                          minItems: 1
                          maxItems: 16384
                          type: array
                          items:
                            type: integer
                            minimum: 0
                            maximum: 1099511627776
                            format: int64
                          description: The bytes needed in each step, from the start on. 16384 steps at most.
                      required:
                        - interval
                        - bytes
                    limit:
                      description: "A cap, in bytes per second. Absent: the volume may use whatever others leave."
                      x-kubernetes-int-or-string: true
                      maxLength: 26
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 1 && self <= 1099511627776 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                          message: must be bytes from 1 to 1Ti, written like 20Mi (per second)
                    iopsLimit:
                      description: "A cap, in requests of any size per second, 1 to 10000000. Absent: none."
                      type: integer
                      minimum: 1
                      maximum: 10000000
                      format: int64
                    concurrency:
                      description: "The requests that the program keeps in flight, 1 to 1024. Absent: 1, which limits the floor to one request per latency."
                      type: integer
                      minimum: 1
                      maximum: 1024
                      format: int64
                  x-kubernetes-validations:
                    - rule: "[has(self.bandwidth), has(self.iops), has(self.trace)].filter(given, given).size() <= 1"
                      message: give bandwidth or iops, not both, and neither with a trace
                    - rule: has(self.bandwidth) || has(self.iops) || has(self.trace) || has(self.limit) || has(self.iopsLimit)
                      message: give a bandwidth, iops or a limit, or else a trace
                    - rule: "!has(self.iops) || !has(self.iopsLimit) || self.iopsLimit >= self.iops"
                      message: iopsLimit must not be below iops
                    - rule: "!has(self.bandwidth) || !has(self.limit) || !isQuantity(string(self.limit)) || !isQuantity(string(self.bandwidth)) || !quantity(string(self.limit)).isLessThan(quantity(string(self.bandwidth)))"
                      message: limit must not be below bandwidth
                write:
                  description: "What the volume needs for writing. Absent: best effort."
                  type: object
                  properties:
                    bandwidth:
                      description: The floor, in bytes per second, like 20Mi.
                      x-kubernetes-int-or-string: true
                      maxLength: 26
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 1 && self <= 1099511627776 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                          message: must be bytes from 1 to 1Ti, written like 20Mi (per second)
                    iops:
                      description: The floor, in requests of the class's size per second, 1 to 10000000. An alternative to bandwidth.
                      type: integer
                      minimum: 1
                      maximum: 10000000
                      format: int64
                    trace:
                      description: A floor that varies. "steadio plan --packets" makes one from a video.
                      type: object
                      properties:
                        interval:
                          type: string
                          maxLength: 20
                          anyOf:
                            - enum:
                                - a duration, written like 500ms
                            - minimum: 1
                              maximum: 0
                          x-kubernetes-validations:
                            - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('10ms') && duration(self) <= duration('24h')
                              message: must be a duration from 10ms to 24h, written like 500ms
                          description: The length of one step, 10ms to 24h.
                        bytes:
                          minItems: 1
                          maxItems: 16384
                          type: array
                          items:
                            type: integer
                            minimum: 0
                            maximum: 1099511627776
                            format: int64
                          description: The bytes needed in each step, from the start on. 16384 steps at most.
                      required:
                        - interval
                        - bytes
                    limit:
                      description: "A cap, in bytes per second. Absent: the volume may use whatever others leave."
                      x-kubernetes-int-or-string: true
                      maxLength: 26
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 1 && self <= 1099511627776 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1')) && !quantity(self).isGreaterThan(quantity('1Ti'))"
                          message: must be bytes from 1 to 1Ti, written like 20Mi (per second)
                    iopsLimit:
                      description: "A cap, in requests of any size per second, 1 to 10000000. Absent: none."
                      type: integer
                      minimum: 1
                      maximum: 10000000
                      format: int64
                    concurrency:
                      description: "The requests that the program keeps in flight, 1 to 1024. Absent: 1, which limits the floor to one request per latency."
                      type: integer
                      minimum: 1
                      maximum: 1024
                      format: int64
                    syncs:
                      description: "The fsyncs a second that come with the floor. Absent: one for each write if the class has syncedWrites, or else none."
                      type: number
                      minimum: 0
                      maximum: 1000000
                    journalCommits:
                      description: "How many of those also commit the file system's journal, as one does after a file has grown. Absent: all."
                      type: number
                      minimum: 0
                      maximum: 1000000
                  x-kubernetes-validations:
                    - rule: "[has(self.bandwidth), has(self.iops), has(self.trace)].filter(given, given).size() <= 1"
                      message: give bandwidth or iops, not both, and neither with a trace
                    - rule: has(self.bandwidth) || has(self.iops) || has(self.trace) || has(self.limit) || has(self.iopsLimit)
                      message: give a bandwidth, iops or a limit, or else a trace
                    - rule: "!has(self.iops) || !has(self.iopsLimit) || self.iopsLimit >= self.iops"
                      message: iopsLimit must not be below iops
                    - rule: "!has(self.bandwidth) || !has(self.limit) || !isQuantity(string(self.limit)) || !isQuantity(string(self.bandwidth)) || !quantity(string(self.limit)).isLessThan(quantity(string(self.bandwidth)))"
                      message: limit must not be below bandwidth
                startTime:
                  description: "When the floor is wanted from, within a year. Absent: once it is admitted."
                  type: string
                  maxLength: 40
                  format: date-time
                  pattern: ^(?:(?:\d\d[2468][048]|\d\d[13579][26]|\d\d0[48]|[02468][048]00|[13579][26]00)-02-29|\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\d|30)|(?:02)-(?:0[1-9]|1\d|2[0-8])))T(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?(?:Z|([+-](?:[01]\d|2[0-3]):[0-5]\d)))$
                duration:
                  description: "How long it lasts before it expires. Absent: as long as its trace, or else for good."
                  type: string
                  maxLength: 20
                  anyOf:
                    - enum:
                        - a duration, written like 2h
                    - minimum: 1
                      maximum: 0
                  x-kubernetes-validations:
                    - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('1s') && duration(self) <= duration('8760h')
                      message: must be a duration from 1s to 8760h, written like 2h
                repeatEvery:
                  description: "From one start of its window to the next. It needs a duration or a trace. Absent: it comes once."
                  type: string
                  maxLength: 20
                  anyOf:
                    - enum:
                        - a duration, written like 24h
                    - minimum: 1
                      maximum: 0
                  x-kubernetes-validations:
                    - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('1s') && duration(self) <= duration('8760h')
                      message: must be a duration from 1s to 8760h, written like 24h
                maxStartDelay:
                  description: "How much later it may start, if it fits only then. Absent: no later."
                  type: string
                  maxLength: 20
                  anyOf:
                    - enum:
                        - a duration, written like 10m
                    - minimum: 1
                      maximum: 0
                  x-kubernetes-validations:
                    - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('0s') && duration(self) <= duration('168h')
                      message: must be a duration from 0s to 168h, written like 10m
                startPolicy:
                  description: "Within that delay: the earliest start that fits (default), or the one that keeps the disk's peak lowest."
                  type: string
                  enum:
                    - Earliest
                    - LeastPeak
              required:
                - className
                - claimName
              x-kubernetes-validations:
                - rule: self.claimName == oldSelf.claimName
                  message: "claimName cannot be changed: create another reservation"
              description: The claim, and the bandwidth that it needs. The class and the rates can be changed live.
            status:
              description: The verdict, and the grant.
              type: object
              properties:
                conditions:
                  description: "Admitted: the disk has room for the spec as it stands. Enforced: the agent applies a grant. Ready: both, and the disk keeps to its profile. ClassCurrent: the class still has the terms of the grant. Met: in the last minute, the program got its floor, or all that it asked for, and on time. RequestsAsDeclared: the requests are as large as the class says."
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
                disk:
                  description: The Disk that holds the grant.
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                nodeName:
                  description: The node of that Disk.
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                period:
                  description: The period in force. It may be shorter than the class's.
                  type: string
                  maxLength: 20
                requestSize:
                  description: The request size that the grant counts on.
                  type: string
                  maxLength: 26
                latencyTarget:
                  description: The latency target in force, in an Interactive class.
                  type: string
                  maxLength: 20
                startTime:
                  description: When the floor begins, for a trace or a window. If that repeats, the present or next one.
                  type: string
                  maxLength: 40
                endTime:
                  description: When it expires, or that window closes.
                  type: string
                  maxLength: 40
                grant:
                  description: The grant in force. After a change that did not fit, it is the earlier one.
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
