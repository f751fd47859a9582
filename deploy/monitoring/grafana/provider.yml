apiVersion: 1
providers:
  - name: fleetbill
    type: file
    options: {path: /etc/grafana/dashboards}
