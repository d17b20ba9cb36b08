// Package api is the paths and JSON bodies of /v1, for the server and its client.
package api

import "time"

// The paths of the commands.
const (
	StatusPath  = "/v1/status"
	HistoryPath = "/v1/history"
	WaitPath    = "/v1/wait"
	VerifyPath  = "/v1/verify"
	ResyncPath  = "/v1/resync"
	PausePath   = "/v1/pause"
	ResumePath  = "/v1/resume"
	BackupPath  = "/v1/backup"
)

// Error is the body of an answer that is not 200.
type Error struct {
	Error string `json:"error"`
}

// Status is the state of the whole daemon.
type Status struct {
	Version   string    `json:"version"`
	StartedAt time.Time `json:"started_at"`
	// WaitingForDisk says that writes are failing, as on a full disk, and commits wait.
	WaitingForDisk bool `json:"waiting_for_disk"`
	// Reloads counts the attempts to reload the configuration.
	Reloads int `json:"reloads"`
	// ReloadError is why the last of them was rejected, if it was.
	ReloadError string   `json:"reload_error,omitempty"`
	Sources     []Source `json:"sources"`
}

// Source is the state of one source.
type Source struct {
	SourceStatus
	// Kind is postgres, mysql or kafka.
	Kind string `json:"kind"`
	// Sink is embedded or clickhouse.
	Sink string `json:"sink"`
}

// Sample is one moment of a source's recent past.
type Sample struct {
	At            time.Time `json:"at"`
	LagSeconds    float64   `json:"lag_seconds"`
	RowsPerSecond float64   `json:"rows_per_second"`
}

// Target is what wait, resync, pause and resume act on. An empty part means all.
type Target struct {
	Source string `json:"source,omitempty"`
	Table  string `json:"table,omitempty"`
}

// Backup asks for a copy of the data directory.
type Backup struct {
	// Dir is an absolute path on the daemon's machine.
	Dir string `json:"dir"`
}

// Verify asks for a comparison. An empty Source means every database source.
type Verify struct {
	Source string `json:"source,omitempty"`
	VerifyRequest
}

// VerifyEvent is one line of the answer to [Verify]. The last line has Done set,
// so that an answer which was cut short is never taken for a success.
type VerifyEvent struct {
	Source   string          `json:"source,omitempty"`
	Progress *VerifyProgress `json:"progress,omitempty"`
	Result   *Verified       `json:"result,omitempty"`
	Error    string          `json:"error,omitempty"`
	Done     bool            `json:"done,omitempty"`
}

// Request is the body of a command.
type Request interface{ request() }

func (Target) request() {}
func (Backup) request() {}
func (Verify) request() {}
