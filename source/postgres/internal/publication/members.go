package publication

import (
	"context"
	"fmt"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// A change of membership takes a lock that reads and writes ignore, but that the
// application's DDL could queue behind. The first wait outlasts the default
// deadlock_timeout, after which autovacuum gives way.
const (
	firstLockWait = 1500 * time.Millisecond
	laterLockWait = 20 * time.Millisecond
)

// Publish adds and removes tables so that our publication has those that it should.
// It reports whether it changed anything, and which tables have to be tried again.
func (k *Keeper) Publish(ctx context.Context, c *catalog.Catalog) (changed bool, busy []source.Name, err error) {
	wait := firstLockWait
	for _, t := range c.Tables {
		// A table that only cannot be copied may stay; one that is unsafe breaks the application's writes.
		action := " ADD"
		switch {
		case t.Listed && (t.Rule == nil || t.UnfitToPublish() != nil):
			action = " DROP"
		case t.Listed || t.Rule == nil || t.Obstacle(k.subscriber) != nil:
			continue
		}
		_, err := k.db.Exec(ctx, "SET LOCAL lock_timeout = "+wire.Milliseconds(wait)+
			"; ALTER PUBLICATION "+wire.Identifier(k.Name())+action+" TABLE ONLY "+wire.TableIdentifier(t.Name()))
		switch code := wire.SQLState(err); {
		case err == nil:
			changed = true
		case code == wire.CodeLockUnavailable || code == wire.CodeDeadlock || code == wire.CodeNoTable || code == wire.CodeNoSchema || code == wire.CodeNoObject:
			busy, wait = append(busy, t.Name()), laterLockWait
		default:
			return false, nil, fmt.Errorf("change publication %s for %s: %w", k.Name(), t.Name(), err)
		}
	}
	return changed, busy, nil
}
