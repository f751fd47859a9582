# All services, on your own Kafka and Postgres. See docs/operating.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: fleetbill
resources: [deployments.yaml, services.yaml, scaling.yaml]
labels:
  - pairs: {app.kubernetes.io/name: fleetbill}
    includeSelectors: true
images:
  - name: fleetbill
    newTag: 0.2.0
configMapGenerator:
  - name: fleetbill
    literals:
      - FLEETBILL_KAFKA=kafka:9092
      - FLEETBILL_TOPIC_PARTITIONS=6
      - FLEETBILL_POSTGRES_FILE=/etc/fleetbill/postgres
      - FLEETBILL_SERVICE_TOKEN_FILE=/etc/fleetbill/service-token
      - FLEETBILL_DEVICES_URL=http://devices:8080
      - FLEETBILL_PLANS_URL=http://plans:8080
      - FLEETBILL_SIMS_URL=http://sims:8080
      - FLEETBILL_USERS_URL=http://users:8080
      - FLEETBILL_CONSUMPTION_URL=http://consumption:8080
      - FLEETBILL_RATING_URL=http://rating:8080
      - FLEETBILL_INVOICING_URL=http://invoicing:8080
      - FLEETBILL_RECEIVABLES_URL=http://receivables:8080
      - FLEETBILL_DELIVERY_URL=http://delivery:8080
patches:
  - path: pod.yaml
    target: {kind: Deployment}
