# Generated from crds/ by npm run generate.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: qosclasses.steadio.dev
  annotations:
    steadio.dev/digest: sha256:c5bbd53c799a9852
spec:
  group: steadio.dev
  scope: Cluster
  names:
    kind: QoSClass
    plural: qosclasses
    singular: qosclass
    shortNames:
      - qos
    categories:
      - steadio
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources: {}
      additionalPrinterColumns:
        - type: string
          name: Type
          jsonPath: .spec.type
        - type: string
          name: Quality
          jsonPath: .spec.quality
        - type: string
          name: Period
          jsonPath: .spec.period
        - type: string
          name: Latency
          jsonPath: .spec.latencyTarget
        - type: string
          name: Request
          jsonPath: .spec.requestSize
        - type: integer
          name: Priority
          jsonPath: .spec.priority
          priority: 1
        - type: integer
          name: Weight
          jsonPath: .spec.weight
          priority: 1
        - type: date
          name: Age
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: A QoSClass says how firmly, and over what period, the bandwidth of a StreamReservation is promised.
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
                  x-kubernetes-validations:
                    - rule: "type(self) == int ? self >= 512 && self <= 67108864 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('512')) && !quantity(self).isGreaterThan(quantity('64Mi'))"
                      message: must be bytes from 512 to 64Mi, written like 256Ki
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
                diskSelector:
                  description: "Only Disks with these labels take the class. Absent: all."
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
                placement:
                  description: "Spread (default): a new volume goes to the least reserved Disk that fits. Pack: to the most reserved."
                  type: string
                  enum:
                    - Spread
                    - Pack
                namespaces:
                  description: "Only reservations in these namespaces may use the class. Absent: all."
                  minItems: 1
                  maxItems: 1024
                  type: array
                  items:
                    type: string
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                namespaceQuota:
                  description: The most that the reservations of one namespace may hold of this class, across the cluster.
                  type: object
                  properties:
                    bandwidth:
                      description: The sum of their floors, read and write. A trace counts at its peak.
                      x-kubernetes-int-or-string: true
                      maxLength: 26
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 1 && self <= 1125899906842624 : !self.matches('[eE][-+]?[0-9]{3}') && isQuantity(self) && !quantity(self).isLessThan(quantity('1')) && !quantity(self).isGreaterThan(quantity('1Pi'))"
                          message: must be bytes from 1 to 1Pi, written like 200Mi (per second)
                    reservations:
                      description: Their number.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                      format: int64
                priority:
                  description: "Waiting reservations are admitted highest first, then oldest first. Absent: 0."
                  type: integer
                  minimum: -1000000
                  maximum: 1000000
                  format: int64
              required:
                - type
              x-kubernetes-validations:
                - rule: "!has(self.batched) || !self.batched || self.type == 'Guaranteed'"
                  message: only a Guaranteed class can be batched
                - rule: (self.type == 'Statistical') == has(self.quality)
                  message: a Statistical class needs a quality, like "99%", and no other type takes one
                - rule: self.type == 'Interactive' || (!has(self.latencyTarget) && !has(self.burst))
                  message: only an Interactive class takes latencyTarget or burst
              description: The terms that reservations of this class are granted on.
