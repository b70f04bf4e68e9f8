# Prometheus alerting rules. They expect the scrape job to be named `seine`.
# docs/operations.md says what to do about each.
groups:
  - name: seine-service
    rules:
      - alert: SeineDown
        expr: up{job="seine"} == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer." }
      - alert: SeineRestarting
        expr: changes(seine_start_time_seconds[30m]) > 2
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} keeps restarting." }
      - alert: SeineInternalErrors
        # A series starts with its first error, which `increase` alone would miss.
        expr: >-
          increase(seine_errors_total{code="internal"}[10m]) > 0
          or (seine_errors_total{code="internal"} unless seine_errors_total offset 10m)
        labels: { severity: warning }
        annotations: { summary: "Faults in {{ $labels.instance }} are failing queries." }
      - alert: SeineConfigInvalid
        expr: seine_config_valid == 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} would not start with its configuration file." }
      - alert: SeineRestartNeeded
        expr: seine_config_restart_needed > 0
        for: 1h
        labels: { severity: info }
        annotations: { summary: "Changed settings of {{ $labels.instance }} wait for a restart." }

  - name: seine-load
    rules:
      - alert: SeineOverloaded
        expr: rate(seine_errors_total{code="overloaded"}[5m]) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is turning queries away." }
      - alert: SeineQueriesTimingOut
        expr: >-
          sum without (status) (rate(seine_queries_total{status="timeout"}[5m]))
          / sum without (status) (rate(seine_queries_total[5m])) > 0.05
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Over 5% of the queries on {{ $labels.instance }} time out." }

  - name: seine-kafka
    rules:
      - alert: SeineKafkaUnreachable
        expr: seine_kafka_up == 0 and seine_kafka_configured == 1
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot reach its brokers or topics." }
      - alert: SeineNotReady
        expr: seine_kafka_ready == 0 and seine_kafka_up == 1
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} takes no queries; its /readyz says why." }
      - alert: SeineKafkaRightMissing
        expr: seine_kafka_missing_rights > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} lacks a right on Kafka; its log names it." }
      - alert: SeineAnswersUndelivered
        expr: rate(seine_kafka_delivery_failures_total[2m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "The results topic refuses the answers of {{ $labels.instance }}." }
      - alert: SeineQueryBacklog
        # More than a minute's work at the present rate.
        expr: seine_kafka_consumer_lag > 60 * rate(seine_kafka_records_consumed_total[5m])
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is over a minute behind on the queries topic." }

  - name: seine-changes
    rules:
      - alert: SeineUpdatesBehind
        expr: min_over_time(seine_updates_lag[10m]) > 0 and seine_updates_lag >= seine_updates_lag offset 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} is not catching up on the updates topic." }
      - alert: SeineUpdatesSkipped
        expr: increase(seine_updates_skipped_total[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} has skipped a bad record on the updates topic." }
      - alert: SeineUpdatesUnordered
        expr: increase(seine_updates_unordered_total[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: "One graph's updates reach {{ $labels.instance }} on several partitions." }

  - name: seine-store
    rules:
      - alert: SeineStoreFailed
        expr: seine_store_failed == 1
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot store changes." }
      - alert: SeineDiskNearlyFull
        # Replacing a graph, or compacting it, writes the new copy before the old one goes.
        expr: seine_store_free_bytes < seine_store_bytes + 256 * 1024 * 1024
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "The disk of {{ $labels.instance }} has no room for a second copy of the store." }
      - alert: SeineBackupFailed
        expr: increase(seine_store_backups_total{outcome="failed"}[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: "A backup of {{ $labels.instance }} failed." }

  - name: seine-learning
    rules:
      - alert: SeineTrainingFailing
        expr: increase(seine_training_failures_total[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} failed to train the {{ $labels.kind }} model of {{ $labels.graph }}." }
      - alert: SeineModelsRolledBack
        # `increase` extrapolates, so two can give a little more than 2.
        expr: increase(seine_model_rollbacks_total[6h]) > 2.5
        labels: { severity: info }
        annotations: { summary: "The {{ $labels.kind }} models of {{ $labels.graph }} keep being rolled back." }
      - alert: SeineLossyPlanStopped
        expr: seine_audit_stopped == 1
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "The plan {{ $labels.plan }} on {{ $labels.graph }} is below its target, and is answered exactly." }
      - alert: SeineModelSuspended
        expr: seine_model_suspended == 1
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "The pin of the {{ $labels.kind }} model of {{ $labels.graph }} cannot be read." }
