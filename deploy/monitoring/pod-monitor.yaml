# For the Prometheus Operator, which ignores the pods' prometheus.io annotations.
# It is not in the kustomize base, because a cluster without the operator would refuse it.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: fleetbill
  namespace: fleetbill
  labels: {app.kubernetes.io/name: fleetbill}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: fleetbill}
  podMetricsEndpoints:
    - {port: http, path: /metrics, interval: 15s}
