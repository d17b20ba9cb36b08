package stream

import (
	"cmp"
	"slices"

	"github.com/rmtsync/rmtsync/source"
)

// reportWarnings tells the receiver all that is now wrong with the tables, if any has changed.
func (ts *tableSet) reportWarnings() error {
	if ts.warned && ts.warnedEpoch == ts.epoch {
		return nil
	}
	ts.warned, ts.warnedEpoch = true, ts.epoch
	var findings []source.Finding
	for _, t := range ts.byName {
		if t.live() {
			findings = append(findings, Warnings(t.state.Schema)...)
		} else if t.leftOut != (source.Finding{}) {
			findings = append(findings, t.leftOut)
		}
	}
	slices.SortFunc(findings, func(a, b source.Finding) int { return cmp.Compare(a.Cause, b.Cause) })
	return source.SetWarnings(ts.cursor.out, "tables", findings...)
}

// leaveOut notes why a table that only a pattern selects is not mirrored.
func (ts *tableSet) leaveOut(t *table, why source.Finding) {
	if t.leftOut != why {
		t.leftOut = why
		ts.epoch++
	}
}
