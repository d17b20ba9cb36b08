package metrics

import (
	"runtime"
	"strconv"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/rmt"
)

func (s scrape) daemon(status api.Status) {
	s.with("version", status.Version).gauge("build_info", 1, "Always 1.")
	s.flag("config_last_reload_successful", status.ReloadError == "", "0 if the last reload was rejected.")
	s.flag("storage_waiting_for_disk", status.WaitingForDisk, "1 while writes are failing, as on a full disk.")
	s.gauge("goroutines", float64(runtime.NumGoroutine()), "Goroutines that exist.")
}

func (s scrape) source(source api.Source) {
	s.with("kind", source.Kind).with("sink", source.Sink).gauge("source_info", 1, "Always 1.")
	for _, state := range []api.SourceState{
		api.SourceStarting, api.SourceStreaming, api.SourceRetrying, api.SourcePaused, api.SourceStopped,
	} {
		s.with("state", string(state)).flag("source_state", source.State == state, "1 for the state that the source is in.")
	}
	s.gauge("source_lag_seconds", source.LagSeconds, "Age of the oldest change that may not be readable yet.")
	s.gauge("source_lag_bytes", float64(source.LagBytes), "Log written at the source and not yet acknowledged.")
	s.gauge("source_retained_bytes", float64(source.RetainedBytes), "Log that the source keeps for this mirror.")
	s.gauge("source_warnings", float64(len(source.Warnings)), "Warnings that status shows.")
	s.counter("source_errors_total", source.Errors, "Errors of the source and its tables, retried or not.")
	for _, p := range source.Partitions {
		s.with("topic", p.Topic).with("partition", strconv.Itoa(int(p.Partition))).
			gauge("source_lag_records", float64(p.Records), "Records of a Kafka partition that are not yet stored.")
	}
	// A dropped table and its successor can have one name, and a series can have only one.
	shown := map[string]api.TableStatus{}
	for _, t := range source.Tables {
		if other, taken := shown[label(t.Name)]; !taken || other.State == api.TableDropped || t.State == api.TableStopped {
			shown[label(t.Name)] = t
		}
	}
	for name, t := range shown {
		s.with("table", name).table(t)
	}
}

func (s scrape) table(t api.TableStatus) {
	for _, state := range []api.TableState{
		api.TableCopying, api.TableResyncing, api.TableReady, api.TableStopped, api.TableDropped,
	} {
		s.with("state", string(state)).flag("table_state", t.State == state, "1 for the state that the table is in.")
	}
	for op, rows := range map[string]int64{
		"copy": t.Rows.Copied, "insert": t.Rows.Inserted, "update": t.Rows.Updated, "delete": t.Rows.Deleted, "truncate": t.Rows.Truncated,
	} {
		s.with("op", op).counter("rows_total", rows, "Changes committed, by operation.")
	}
	s.counter("dead_letters_total", t.Rows.DeadLetters, "Messages set aside in system.dead_letters.")
	s.counter("substituted_values_total", t.Rows.Substituted, "Values that on_unrepresentable clamped or made NULL.")

	var progress, rowsDone, rows, secondsLeft float64
	if c := t.Copy; c != nil {
		progress, rowsDone, rows, secondsLeft = c.Fraction(), float64(c.RowsDone), float64(c.Rows), c.SecondsLeft
	} else if t.State == api.TableReady {
		progress = 1
	}
	s.gauge("copy_progress_ratio", progress, "Share of the copy's chunks that are done; 1 for a ready table.")
	s.gauge("copy_done_rows", rowsDone, "Rows that the running copy has stored.")
	s.gauge("copy_estimated_rows", rows, "Rows that the running copy expects.")
	s.gauge("copy_remaining_seconds", secondsLeft, "Time that the running copy expects to need.")

	if v := t.Verified; v != nil {
		s.gauge("verify_last_timestamp_seconds", float64(v.At.Unix()), "When the last comparison with the source ended.")
		s.gauge("verify_rows", float64(v.Rows), "Rows that the last comparison read from the source.")
		s.flag("verify_repaired", v.Repaired, "1 if the last comparison repaired what it found.")
		for kind, keys := range map[string]int64{"missing": v.Missing, "extra": v.Extra, "differing": v.Differing} {
			s.with("kind", kind).gauge("verify_mismatched_keys", float64(keys), "Keys at which the last comparison found the mirror wrong.")
		}
	}
}

func (s scrape) storage(h rmt.Health) {
	s.gauge("storage_disk_bytes", float64(h.DiskBytes), "Size of the store's files.")
	s.gauge("storage_free_disk_bytes", float64(h.FreeDiskBytes), "Free space on the data directory's file system.")
	s.gauge("storage_memtable_bytes", float64(h.MemtableBytes), "Memory held by Pebble's memtables.")
	s.gauge("storage_compaction_debt_bytes", float64(h.CompactionDebtBytes), "Bytes that Pebble has yet to compact.")
	s.gauge("storage_read_amplification", float64(h.ReadAmplification), "Sorted runs that one read may have to consult.")
	s.gauge("storage_level0_files", float64(h.Level0Files), "Files in Pebble's level 0.")
	s.counter("storage_flushes_total", h.Flushes, "Memtable flushes.")
	s.counter("storage_compactions_total", h.Compactions, "Compactions.")
	s.counter("storage_cache_hits_total", h.CacheHits, "Block cache hits.")
	s.counter("storage_cache_misses_total", h.CacheMisses, "Block cache misses.")
	s.counter("storage_write_stalls_total", h.WriteStalls, "Times that writes waited for flushes or compactions.")
	s.counter("storage_background_errors_total", h.BackgroundErrors, "Flushes and compactions that failed.")
	s.counter("storage_damaged_reads_total", h.DamagedReads, "Reads that met a damaged file.")
	s.columns(h.Columns)
}

func (s scrape) columns(h rmt.ColumnHealth) {
	for from, rows := range map[string]int64{"columns": h.Reads.Columns, "deltas": h.Reads.Deltas, "rows": h.Reads.Rows} {
		s.with("from", from).counter("storage_scanned_rows_total", rows, "Rows that scans have read, by where from.")
	}
	s.counter("storage_skipped_chunks_total", h.Reads.SkippedChunks, "Chunks that scans have skipped by their minimum and maximum.")
	s.gauge("storage_segments", float64(h.Segments), "Column segments.")
	s.gauge("storage_segment_rows", float64(h.SegmentRows), "Rows in column segments.")
	s.gauge("storage_segment_bytes", float64(h.DiskBytes), "Size of the column segments' files.")
	s.gauge("storage_delta_rows", float64(h.DeltaRows), "Writes that have yet to be folded into their segments.")
	s.gauge("storage_delta_age_seconds", h.OldestDelta.Seconds(), "How long the oldest of those writes has waited.")
	s.counter("storage_damaged_segments_total", h.DamagedSegments, "Segments that could not be read, and were dropped to be built again.")
}
