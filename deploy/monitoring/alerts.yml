# Each alert has an entry under its own name in the runbook, docs/operating.md.
# Replicas of a service report the same store, so numbers are taken with max and never added over replicas.
groups:
  - name: fleetbill
    rules:
      - alert: FleetbillSilent
        expr: absent(fleetbill_ready)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No fleetbill service is being scraped."

      - alert: FleetbillServiceDown
        expr: >-
          max by (installation, service) (max_over_time(fleetbill_ready[7d]))
          unless max by (installation, service) (fleetbill_ready == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} has no replica that is ready."

      - alert: FleetbillServerAway
        expr: min by (installation, service, server) (fleetbill_server_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} cannot reach {{ $labels.server }}."

      - alert: FleetbillStalled
        expr: min by (installation, service, instance) (fleetbill_healthy) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A replica of {{ $labels.service }} could make progress and does not."

      - alert: FleetbillLoopFailing
        expr: max by (installation, service, loop) (avg_over_time(fleetbill_loop_failing[10m])) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.loop }} loop of {{ $labels.service }} keeps failing."

      - alert: FleetbillLagging
        expr: sum by (installation, service) (max by (installation, service, topic) (fleetbill_lag_records)) > 100000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} is {{ $value | humanize }} records behind."

      - alert: FleetbillUnsettled
        expr: >-
          max by (installation, service) (fleetbill_unsettled_work) > 10000
          or max by (installation, service) (fleetbill_unsettled_work > 0 and changes(fleetbill_unsettled_work[15m]) == 0)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} is not getting through its pending work."

      - alert: FleetbillOutboxOld
        expr: max by (installation, service) (fleetbill_outbox_age_seconds) > 300
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} has had a message waiting for {{ $value | humanizeDuration }}."

      - alert: FleetbillDeadLetters
        expr: >-
          max by (installation, service) (fleetbill_dead_letters)
          > min by (installation, service) (min_over_time(fleetbill_dead_letters[1d]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} has rejected records in the last day, which are not billed."

      - alert: FleetbillAccountsHeld
        expr: max by (installation, service) (fleetbill_held_accounts) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Accounts that {{ $labels.service }} holds: {{ $value }}."

      - alert: FleetbillCloseStuck
        expr: max by (installation, service) (fleetbill_close_waiting_seconds) > 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A close has waited {{ $value | humanizeDuration }} at {{ $labels.service }}."

      - alert: FleetbillCloseOverdue
        expr: max by (installation, service) (fleetbill_close_overdue_seconds) > 7200
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A month should have closed {{ $value | humanizeDuration }} ago."

      - alert: FleetbillDeliveryFailed
        expr: max by (installation, service) (fleetbill_deliveries_failed) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Webhooks or mails that wait for an operator: {{ $value }}."

      - alert: FleetbillDeliveryDelayed
        expr: max by (installation, service) (fleetbill_delivery_waiting_seconds) > 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A webhook or mail has waited {{ $value | humanizeDuration }}."
