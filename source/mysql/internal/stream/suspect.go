package stream

import (
	"slices"

	"github.com/rmtsync/rmtsync/source"
)

func (ts *tableSet) suspect(t *table) error {
	if ts.cursor.txn.open {
		if slices.Contains(ts.cursor.txn.suspected, t) {
			return nil
		}
		ts.cursor.txn.suspected = append(ts.cursor.txn.suspected, t)
	}
	return ts.cursor.receiver().Suspect(t.name)
}

// suspectAll is for a transaction that may have changed any table.
func (ts *tableSet) suspectAll() error {
	for _, t := range ts.byName {
		if t.live() && (!ts.cursor.covered(t) || t.state.Uncopied) {
			if err := ts.suspect(t); err != nil {
				return err
			}
		}
	}
	return nil
}

// missedRows deals with a transaction that commits without our having its rows.
func (ts *tableSet) missedRows(why string) error {
	err := ts.cursor.out.Warn(source.Finding{Level: source.Warning, Cause: "a transaction was committed, but " + why + ", so every table is compared with the source"})
	if err != nil {
		return err
	}
	return ts.suspectAll()
}
