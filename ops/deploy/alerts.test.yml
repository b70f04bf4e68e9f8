# Run with `promtool test rules alerts.test.yml`.
rule_files: [alerts.yml]
tests:
  - name: a healthy instance without Kafka or a store raises nothing
    interval: 1m
    input_series:
      - { series: 'up{job="seine", instance="a"}', values: 1x90 }
      - { series: 'seine_start_time_seconds{instance="a"}', values: 7x90 }
      - { series: 'seine_config_valid{instance="a"}', values: 1x90 }
      - { series: 'seine_kafka_configured{instance="a"}', values: 0x90 }
      - { series: 'seine_kafka_up{instance="a"}', values: 0x90 }
      - { series: 'seine_kafka_ready{instance="a"}', values: 0x90 }
      - { series: 'seine_kafka_missing_rights{instance="a"}', values: 0x90 }
      - { series: 'seine_kafka_consumer_lag{instance="a"}', values: 0x90 }
      - { series: 'seine_kafka_records_consumed_total{instance="a"}', values: 0x90 }
      - { series: 'seine_queries_total{instance="a", status="complete"}', values: 0+100x90 }
      - { series: 'seine_queries_total{instance="a", status="timeout"}', values: 0+1x90 }
      - { series: 'seine_errors_total{instance="a", code="internal"}', values: 1x90 }
      - { series: 'seine_store_bytes{instance="a"}', values: NaN }
      - { series: 'seine_store_failed{instance="a"}', values: 0x90 }
      - { series: 'seine_training_failures_total{instance="a"}', values: 1x90 }
      - { series: 'seine_model_rollbacks_total{instance="a"}', values: 0x40 2x50 }
      - { series: 'seine_audit_stopped{instance="a"}', values: 0x70 1x20 }
      - { series: 'seine_model_suspended{instance="a"}', values: 0x90 }
      - { series: 'seine_updates_lag{instance="a"}', values: 900-10x90 }
      - { series: 'seine_updates_skipped_total{instance="a"}', values: 1x90 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 80m, exp_samples: [] }

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - { series: 'up{job="seine", instance="a"}', values: 0x90 }
      - { series: 'seine_start_time_seconds{instance="a"}', values: 0+60x90 }
      - { series: 'seine_errors_total{instance="a", code="internal"}', values: _x75 1x15 }
      - { series: 'seine_errors_total{instance="a", code="overloaded"}', values: 0+60x90 }
      - { series: 'seine_config_valid{instance="a"}', values: 0x90 }
      - { series: 'seine_config_restart_needed{instance="a"}', values: 1x90 }
      - { series: 'seine_queries_total{instance="a", status="complete"}', values: 0+100x90 }
      - { series: 'seine_queries_total{instance="a", status="timeout"}', values: 0+10x90 }
      - { series: 'seine_kafka_configured{instance="a"}', values: 1x90 }
      - { series: 'seine_kafka_up{instance="a"}', values: 0x90 }
      - { series: 'seine_kafka_up{instance="b"}', values: 1x90 }
      - { series: 'seine_kafka_ready{instance="b"}', values: 0x90 }
      - { series: 'seine_kafka_missing_rights{instance="b"}', values: 1x90 }
      - { series: 'seine_kafka_delivery_failures_total{instance="a"}', values: 0+60x90 }
      - { series: 'seine_kafka_consumer_lag{instance="a"}', values: 200x90 }
      - { series: 'seine_kafka_records_consumed_total{instance="a"}', values: 0+100x90 }
      - { series: 'seine_store_bytes{instance="a"}', values: 2000000000x90 }
      - { series: 'seine_store_free_bytes{instance="a"}', values: 1000000000x90 }
      - { series: 'seine_store_backups_total{instance="a", outcome="failed"}', values: 0x70 1x20 }
      - { series: 'seine_store_failed{instance="a"}', values: 1x90 }
      - { series: 'seine_training_failures_total{instance="a"}', values: 0x70 1x20 }
      - { series: 'seine_model_rollbacks_total{instance="a"}', values: 0x40 3x50 }
      - { series: 'seine_audit_stopped{instance="a"}', values: 1x90 }
      - { series: 'seine_model_suspended{instance="a"}', values: 1x90 }
      - { series: 'seine_updates_lag{instance="a"}', values: 0+10x90 }
      - { series: 'seine_updates_skipped_total{instance="a"}', values: 0x70 1x20 }
      - { series: 'seine_updates_unordered_total{instance="a"}', values: 0x70 1x20 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples:
          - { labels: '{alertname="SeineDown"}', value: 1 }
          - { labels: '{alertname="SeineRestarting"}', value: 1 }
          - { labels: '{alertname="SeineInternalErrors"}', value: 1 }
          - { labels: '{alertname="SeineConfigInvalid"}', value: 1 }
          - { labels: '{alertname="SeineRestartNeeded"}', value: 1 }
          - { labels: '{alertname="SeineOverloaded"}', value: 1 }
          - { labels: '{alertname="SeineQueriesTimingOut"}', value: 1 }
          - { labels: '{alertname="SeineKafkaUnreachable"}', value: 1 }
          - { labels: '{alertname="SeineNotReady"}', value: 1 }
          - { labels: '{alertname="SeineKafkaRightMissing"}', value: 1 }
          - { labels: '{alertname="SeineAnswersUndelivered"}', value: 1 }
          - { labels: '{alertname="SeineQueryBacklog"}', value: 1 }
          - { labels: '{alertname="SeineDiskNearlyFull"}', value: 1 }
          - { labels: '{alertname="SeineBackupFailed"}', value: 1 }
          - { labels: '{alertname="SeineStoreFailed"}', value: 1 }
          - { labels: '{alertname="SeineUpdatesBehind"}', value: 1 }
          - { labels: '{alertname="SeineUpdatesSkipped"}', value: 1 }
          - { labels: '{alertname="SeineUpdatesUnordered"}', value: 1 }
          - { labels: '{alertname="SeineTrainingFailing"}', value: 1 }
          - { labels: '{alertname="SeineModelsRolledBack"}', value: 1 }
          - { labels: '{alertname="SeineLossyPlanStopped"}', value: 1 }
          - { labels: '{alertname="SeineModelSuspended"}', value: 1 }
