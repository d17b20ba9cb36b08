groups:
  - name: rmtsync
    rules:
      - alert: RmtsyncDown
        expr: up{job="rmtsync"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "rmtsync does not answer"
          description: "Postgres keeps its log until the daemon is back."

      - alert: RmtsyncSourceStopped
        expr: rmtsync_source_state{state="stopped"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Source {{ $labels.source }} has stopped"
          description: "`rmtsync status` shows the cause and the fix."

      - alert: RmtsyncTableStopped
        expr: rmtsync_table_state{state="stopped"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Table {{ $labels.source }}.{{ $labels.table }} has stopped"
          description: "`rmtsync status` shows the cause and the fix."

      - alert: RmtsyncLagging
        expr: rmtsync_source_lag_seconds > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Source {{ $labels.source }} is over 5 minutes behind"
          description: "It is slow, paused or out of reach; see `rmtsync status`."

      - alert: RmtsyncLogRetained
        expr: rmtsync_source_retained_bytes > 10 * 1024^3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Source {{ $labels.source }} keeps over 10 GiB of log for its mirror"
          description: "Let the mirror catch up, or run `rmtsync teardown`, before the source's disk fills."

      - alert: RmtsyncVerifyMismatch
        expr: sum without (kind) (rmtsync_verify_mismatched_keys) > 0 unless rmtsync_verify_repaired == 1
        labels: {severity: critical}
        annotations:
          summary: "Table {{ $labels.source }}.{{ $labels.table }} differs from its source"
          description: "`rmtsync verify --repair` lists the keys and repairs them."

      - alert: RmtsyncDeadLetters
        expr: increase(rmtsync_dead_letters_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Messages for {{ $labels.source }}.{{ $labels.table }} were set aside"
          description: "They are in system.dead_letters, each with its reason."

      - alert: RmtsyncDiskLow
        expr: rmtsync_storage_free_disk_bytes < clamp_min(rmtsync_storage_disk_bytes / 4, 2 * 1024^3)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The data directory's disk is nearly full"
          description: "Compactions and new copies need room. Free some space."

      - alert: RmtsyncWaitingForDisk
        expr: rmtsync_storage_waiting_for_disk == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The data directory's disk takes no writes"
          description: "Free some space; mirroring then goes on by itself."

      - alert: RmtsyncDataDamaged
        expr: rmtsync_storage_damaged_reads_total > 0
        labels: {severity: critical}
        annotations:
          summary: "A data file is damaged"
          description: "Restore a backup, or resync the tables whose reads fail."

      - alert: RmtsyncReloadRejected
        expr: rmtsync_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The configuration file was rejected"
          description: "The old one is in force, and a restart may fail. `rmtsync status` shows why."
