# For docker-compose.yml. A service's name resolves to all of its replicas.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: fleetbill
    dns_sd_configs:
      - names: [devices, plans, sims, users, consumption, rating, invoicing, receivables, delivery, portal]
        type: A
        port: 8080
