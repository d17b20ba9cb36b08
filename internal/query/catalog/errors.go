package catalog

import (
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/rmt"
)

// Must raises err, if there is one, with the code that suits a failure of the store.
func Must(err error) {
	switch {
	case err == nil:
	case errors.Is(err, rmt.ErrDamaged):
		fault.Damaged.Check(err)
	case errors.Is(err, rmt.ErrExists):
		fault.TableExists.Check(err)
	case errors.Is(err, rmt.ErrDropped), errors.Is(err, rmt.ErrConflict):
		fault.Unfinished.Check(fmt.Errorf("%w; nothing was changed, so run the statement again", err))
	case errors.Is(err, rmt.ErrKeepDeleted):
		fault.NotReady.Check(err)
	default:
		fault.Internal.Check(err)
	}
}
