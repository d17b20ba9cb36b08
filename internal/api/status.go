package api

import "github.com/rmtsync/rmtsync/source"

// SourceState is what a source is doing.
type SourceState string

// The states of a source.
const (
	SourceStarting  SourceState = "starting"
	SourceStreaming SourceState = "streaming"
	SourceRetrying  SourceState = "retrying" // after an error that may pass
	SourcePaused    SourceState = "paused"
	SourceStopped   SourceState = "stopped" // until its problem is fixed
)

// TableState is what a mirror is doing.
type TableState string

// The states of a table.
const (
	TableCopying   TableState = "copying"   // its first copy: not readable yet
	TableResyncing TableState = "resyncing" // a later copy: readers see the old rows
	TableReady     TableState = "ready"
	TableStopped   TableState = "stopped"
	TableDropped   TableState = "dropped"
)

// SourceStatus is the state of one source and its tables. Counts are since the start of the process.
type SourceStatus struct {
	Name  string      `json:"name"`
	State SourceState `json:"state"`
	// Problem is why the source is stopped or retrying.
	Problem  *source.Problem  `json:"problem,omitempty"`
	Warnings []source.Finding `json:"warnings,omitempty"`
	Position string           `json:"position,omitempty"`
	// LagSeconds is the age of the oldest change that may not be readable yet.
	LagSeconds    float64               `json:"lag_seconds"`
	LagBytes      int64                 `json:"lag_bytes"`
	RetainedBytes int64                 `json:"retained_bytes"`
	Partitions    []source.PartitionLag `json:"partitions,omitempty"`
	Errors        int64                 `json:"errors"`
	Tables        []TableStatus         `json:"tables"`
}

// TableStatus is the state of one mirror.
type TableStatus struct {
	// Name is the mirror's, within the source's database.
	Name        string          `json:"name"`
	SourceTable string          `json:"source_table"`
	State       TableState      `json:"state"`
	Problem     *source.Problem `json:"problem,omitempty"`
	// Detail is why the table is being copied again, or was dropped.
	Detail string `json:"detail,omitempty"`
	// Copy is set while history is being copied.
	Copy *CopyProgress `json:"copy,omitempty"`
	Rows RowCounts     `json:"rows"`
	// Verified is the last comparison with the source, if there was one.
	Verified *Verified `json:"verified,omitempty"`
}

// RowCounts is the changes committed to a mirror, by operation.
type RowCounts struct {
	Copied      int64 `json:"copied"`
	Inserted    int64 `json:"inserted"`
	Updated     int64 `json:"updated"`
	Deleted     int64 `json:"deleted"`
	Truncated   int64 `json:"truncated"`
	DeadLetters int64 `json:"dead_letters"`
	// Substituted counts values, not rows: those that on_unrepresentable replaced.
	Substituted int64 `json:"substituted,omitempty"`
}

// Add adds more to r.
func (r *RowCounts) Add(more RowCounts) {
	r.Copied += more.Copied
	r.Inserted += more.Inserted
	r.Updated += more.Updated
	r.Deleted += more.Deleted
	r.Truncated += more.Truncated
	r.DeadLetters += more.DeadLetters
	r.Substituted += more.Substituted
}

// CopyProgress is how far a copy has come, over all its runs.
type CopyProgress struct {
	ChunksDone int   `json:"chunks_done"`
	Chunks     int   `json:"chunks"`
	RowsDone   int64 `json:"rows_done"`
	// Rows is the source's estimate, until the copy passes it or ends.
	Rows int64 `json:"rows"`
	// SecondsLeft is 0 until a chunk of this run has ended.
	SecondsLeft float64 `json:"seconds_left"`
}

// Fraction returns the share that is done, from 0 to 1.
func (p CopyProgress) Fraction() float64 { return float64(p.ChunksDone) / float64(max(p.Chunks, 1)) }
