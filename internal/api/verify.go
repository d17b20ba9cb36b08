package api

import "time"

// VerifyRequest says what to compare.
type VerifyRequest struct {
	// Table is a mirror's name. Empty means every table that is not dropped.
	Table  string `json:"table,omitempty"`
	Repair bool   `json:"repair,omitempty"`
	// RowsPerSecond, unless 0, limits how fast the source is read.
	RowsPerSecond int `json:"rows_per_second,omitempty"`
}

// VerifyProgress is how far the comparison of one table has come.
type VerifyProgress struct {
	Table    string `json:"table"`
	RowsDone int64  `json:"rows_done"`
	// Rows is the source's estimate.
	Rows int64 `json:"rows"`
}

// Verified is the result of comparing one mirror with its source.
type Verified struct {
	Table string    `json:"table"`
	At    time.Time `json:"at"`
	// Rows is how many the source had.
	Rows      int64 `json:"rows"`
	Missing   int64 `json:"missing"`
	Extra     int64 `json:"extra"`
	Differing int64 `json:"differing"`
	// Busy counts the keys that the stream rewrote each time they were checked.
	Busy     int64 `json:"busy"`
	Repaired bool  `json:"repaired"`
	// Keys lists the first of the keys that differ.
	Keys []Difference `json:"keys,omitempty"`
}

// Differences returns how many keys differed.
func (v *Verified) Differences() int64 { return v.Missing + v.Extra + v.Differing }

// Difference is one key at which mirror and source differ.
type Difference struct {
	// Kind is missing, extra or differing.
	Kind string `json:"kind"`
	Key  string `json:"key"`
	// Columns are those that differ.
	Columns []string `json:"columns,omitempty"`
}
