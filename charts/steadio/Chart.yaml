apiVersion: v2
name: steadio
description: Guaranteed disk bandwidth for pods on shared local disks
type: application
version: 0.1.0
appVersion: 0.1.0
# Agents select their node's objects by field, which custom resources allow from 1.31.
kubeVersion: '>=1.31.0-0'
keywords: [storage, csi, qos, local-volumes]
