package stream

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/rmtsync/rmtsync/source"
)

// forgottenRefusal differs from every cause, and still says that the receiver has heard of the table.
const forgottenRefusal = "forgotten"

// resync describes a table afresh. The receiver has forgotten any refusal, so one that still holds is repeated.
func (ts *tableSet) resync(ctx context.Context, name source.Name) error {
	t := ts.byName[ts.dialect.Fold(name)]
	if t == nil {
		return nil // its drop is on the way to the receiver
	}
	t.stopped = false
	switch missing := Missing(t.name); t.refusal {
	case "":
	case missing.Cause: // redefine says nothing of a table that is still missing
		if err := ts.cursor.receiver().Halt(t.name, missing.Cause, missing.Fix); err != nil {
			return err
		}
	default:
		t.refusal = forgottenRefusal
	}
	return ts.refresh(ctx, t, "it is to be copied again")
}

// retryRefused looks again at the tables that were refused, since the log does not show every fix.
func (ts *tableSet) retryRefused(ctx context.Context) error {
	for _, t := range slices.Collect(maps.Values(ts.byName)) {
		if t.refusal == "" {
			continue
		}
		if err := ts.redefine(ctx, t, "it can be mirrored again"); err != nil && !errors.Is(err, ErrLocked) {
			return err
		}
	}
	return nil
}
