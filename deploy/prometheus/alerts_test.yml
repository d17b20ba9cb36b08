# promtool test rules alerts_test.yml
# Each series is healthy for 20 minutes, and then is not.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="rmtsync"}', values: 1x20 0x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncDown}
      - eval_time: 32m
        alertname: RmtsyncDown
        exp_alerts:
          - exp_labels: {severity: critical, job: rmtsync}
            exp_annotations:
              summary: "rmtsync does not answer"
              description: "Postgres keeps its log until the daemon is back."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_source_state{source="shop", state="stopped"}', values: 0x20 1x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncSourceStopped}
      - eval_time: 32m
        alertname: RmtsyncSourceStopped
        exp_alerts:
          - exp_labels: {severity: critical, source: shop, state: stopped}
            exp_annotations:
              summary: "Source shop has stopped"
              description: "`rmtsync status` shows the cause and the fix."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_table_state{source="shop", table="orders", state="stopped"}', values: 0x20 1x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncTableStopped}
      - eval_time: 32m
        alertname: RmtsyncTableStopped
        exp_alerts:
          - exp_labels: {severity: critical, source: shop, table: orders, state: stopped}
            exp_annotations:
              summary: "Table shop.orders has stopped"
              description: "`rmtsync status` shows the cause and the fix."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_source_lag_seconds{source="shop"}', values: 299x20 301x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncLagging}
      - eval_time: 32m
        alertname: RmtsyncLagging
        exp_alerts:
          - exp_labels: {severity: warning, source: shop}
            exp_annotations:
              summary: "Source shop is over 5 minutes behind"
              description: "It is slow, paused or out of reach; see `rmtsync status`."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_source_retained_bytes{source="shop"}', values: 10000000000x20 11000000000x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncLogRetained}
      - eval_time: 32m
        alertname: RmtsyncLogRetained
        exp_alerts:
          - exp_labels: {severity: warning, source: shop}
            exp_annotations:
              summary: "Source shop keeps over 10 GiB of log for its mirror"
              description: "Let the mirror catch up, or run `rmtsync teardown`, before the source's disk fills."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_verify_mismatched_keys{source="shop", table="orders", kind="missing"}', values: 0x20 1x20}
      - {series: 'rmtsync_verify_repaired{source="shop", table="orders"}', values: 0x20 0x20}
      - {series: 'rmtsync_verify_mismatched_keys{source="shop", table="repaired", kind="extra"}', values: 3x20 3x20}
      - {series: 'rmtsync_verify_repaired{source="shop", table="repaired"}', values: 1x20 1x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncVerifyMismatch}
      - eval_time: 32m
        alertname: RmtsyncVerifyMismatch
        exp_alerts:
          - exp_labels: {severity: critical, source: shop, table: orders}
            exp_annotations:
              summary: "Table shop.orders differs from its source"
              description: "`rmtsync verify --repair` lists the keys and repairs them."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_dead_letters_total{source="shop", table="orders"}', values: 4x20 5x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncDeadLetters}
      - eval_time: 32m
        alertname: RmtsyncDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, source: shop, table: orders}
            exp_annotations:
              summary: "Messages for shop.orders were set aside"
              description: "They are in system.dead_letters, each with its reason."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_storage_free_disk_bytes{job="rmtsync"}', values: 26000000000x20 24000000000x20}
      - {series: 'rmtsync_storage_disk_bytes{job="rmtsync"}', values: 100000000000x20 100000000000x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncDiskLow}
      - eval_time: 32m
        alertname: RmtsyncDiskLow
        exp_alerts:
          - exp_labels: {severity: warning, job: rmtsync}
            exp_annotations:
              summary: "The data directory's disk is nearly full"
              description: "Compactions and new copies need room. Free some space."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_storage_waiting_for_disk{job="rmtsync"}', values: 0x20 1x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncWaitingForDisk}
      - eval_time: 32m
        alertname: RmtsyncWaitingForDisk
        exp_alerts:
          - exp_labels: {severity: critical, job: rmtsync}
            exp_annotations:
              summary: "The data directory's disk takes no writes"
              description: "Free some space; mirroring then goes on by itself."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_storage_damaged_reads_total{job="rmtsync"}', values: 0x20 1x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncDataDamaged}
      - eval_time: 32m
        alertname: RmtsyncDataDamaged
        exp_alerts:
          - exp_labels: {severity: critical, job: rmtsync}
            exp_annotations:
              summary: "A data file is damaged"
              description: "Restore a backup, or resync the tables whose reads fail."

  - interval: 1m
    input_series:
      - {series: 'rmtsync_config_last_reload_successful{job="rmtsync"}', values: 1x20 0x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: RmtsyncReloadRejected}
      - eval_time: 32m
        alertname: RmtsyncReloadRejected
        exp_alerts:
          - exp_labels: {severity: warning, job: rmtsync}
            exp_annotations:
              summary: "The configuration file was rejected"
              description: "The old one is in force, and a restart may fail. `rmtsync status` shows why."
