# Generated from crds/ by npm run generate.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: qosclasses.steadio.dev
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
                  x-kubernetes-validations:
                    - rule: self.matches('^([0-9]{1,3}(?:[.][0-9]{1,4})?)%$') && double(self.replace('%', '')) >= 1.0000 && double(self.replace('%', '')) <= 99.9999
                      message: must be a percentage from 1% to 99.9999%, written like "99%"
                period:
                  description: "The bandwidth is delivered in each period of this length, 10ms to 60s. Absent: 500ms. Of any two periods on one disk, the longer must be a multiple of the shorter. An Interactive class is exempt: its rates are only rounded up to whole requests in it (absent: 1s)."
                  type: string
                  maxLength: 20
                  x-kubernetes-validations:
                    - rule: self.matches('^([0-9]{1,10}(?:[.][0-9]{1,6})?)(ns|us|ms|s|m|h)$') && duration(self) >= duration('10ms') && duration(self) <= duration('60s')
                      message: must be a duration from 10ms to 60s, written like 500ms
                requestSize:
                  description: "The size of the requests that the program sends. Absent: 64Ki. Budgets are disk time, so smaller requests get the same time and fewer bytes."
                  x-kubernetes-int-or-string: true
                  maxLength: 26
                  x-kubernetes-validations:
                    - rule: "type(self) == int ? self >= 512 && self <= 67108864 : self.matches('^([0-9]{1,16}(?:[.][0-9]{1,6})?)(k|[MGTP]|[KMGTP]i)?$') && !quantity(self).isLessThan(quantity('512')) && !quantity(self).isGreaterThan(quantity('64Mi'))"
                      message: must be bytes from 512 to 64Mi, written like 256Ki
                latencyTarget:
                  description: "Interactive only: the latency to keep within."
                  type: string
                  maxLength: 20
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
              x-kubernetes-validations:
                - rule: (self.type == 'Statistical') == has(self.quality)
                  message: a Statistical class needs a quality, like "99%", and no other type takes one
                - rule: "self.type == 'Interactive' ? has(self.latencyTarget) : !has(self.latencyTarget) && !has(self.burst)"
                  message: an Interactive class needs a latencyTarget, and no other type takes latencyTarget or burst
              description: The terms that reservations of this class are granted on.
