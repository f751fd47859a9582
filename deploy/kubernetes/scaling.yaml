# One more replica for each 50,000 records of lag, up to the number of partitions.
# The metric comes through prometheus-adapter: see ../monitoring/adapter-values.yaml.
# Invoicing is left at one replica, since invoices are numbered one after another.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: devices}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: devices}
  minReplicas: 1
  maxReplicas: 6
  metrics:
    - type: External
      external:
        metric:
          name: fleetbill_lag_records
          selector:
            matchLabels: {service: devices}
        target: {type: AverageValue, averageValue: 50k}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: plans}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: plans}
  minReplicas: 1
  maxReplicas: 6
  metrics:
    - type: External
      external:
        metric:
          name: fleetbill_lag_records
          selector:
            matchLabels: {service: plans}
        target: {type: AverageValue, averageValue: 50k}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: sims}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: sims}
  minReplicas: 1
  maxReplicas: 6
  metrics:
    - type: External
      external:
        metric:
          name: fleetbill_lag_records
          selector:
            matchLabels: {service: sims}
        target: {type: AverageValue, averageValue: 50k}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: users}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: users}
  minReplicas: 1
  maxReplicas: 6
  metrics:
    - type: External
      external:
        metric:
          name: fleetbill_lag_records
          selector:
            matchLabels: {service: users}
        target: {type: AverageValue, averageValue: 50k}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: consumption}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: consumption}
  minReplicas: 1
  maxReplicas: 6
  metrics:
    - type: External
      external:
        metric:
          name: fleetbill_lag_records
          selector:
            matchLabels: {service: consumption}
        target: {type: AverageValue, averageValue: 50k}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: rating}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: rating}
  minReplicas: 1
  maxReplicas: 6
  metrics:
    - type: External
      external:
        metric:
          name: fleetbill_lag_records
          selector:
            matchLabels: {service: rating}
        target: {type: AverageValue, averageValue: 50k}
