# Helm values for prometheus-adapter, which hands each service's lag to ../kubernetes/scaling.yaml.
# Every replica reports its whole service's lag, so replicas are not added up.
rules:
  external:
    - seriesQuery: fleetbill_lag_records{namespace!=""}
      resources:
        overrides:
          namespace: {resource: namespace}
      metricsQuery: sum by (service) (max by (service, topic) (<<.Series>>{<<.LabelMatchers>>}))
