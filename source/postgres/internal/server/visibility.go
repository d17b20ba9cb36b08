package server

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// A commit is in the log, and so in the stream, before queries can see it: for
// microseconds, or for as long as a synchronous standby takes to answer. Whatever
// reads the server and counts on seeing a streamed transaction waits for it here.

// Snapshot is pg_current_snapshot(), with transaction ids cut to the 32 bits that the stream has.
type Snapshot struct {
	text    string
	next    uint32
	running []uint32
}

// Scan reads the form xmin:xmax:xip,xip.
func (s *Snapshot) Scan(value any) error {
	text, _ := value.(string)
	var ids []uint32
	for field := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ':' || r == ',' }) {
		id, err := strconv.ParseUint(field, 10, 64)
		if err != nil {
			return err
		}
		ids = append(ids, uint32(id))
	}
	if len(ids) < 2 {
		return fmt.Errorf("%q is not a snapshot", text)
	}
	*s = Snapshot{text: text, next: ids[1], running: ids[2:]}
	return nil
}

// Equal reports whether no transaction ended between the two snapshots.
func (s *Snapshot) Equal(other *Snapshot) bool { return s.text == other.text }

// Sees reports whether a transaction had ended when s was taken.
func (s *Snapshot) Sees(xid uint32) bool {
	return int32(xid-s.next) < 0 && !slices.Contains(s.running, xid)
}

// CurrentSnapshot takes a snapshot.
func CurrentSnapshot(ctx context.Context, db *wire.DB) (s Snapshot, err error) {
	err = db.QueryRow(ctx, "SELECT pg_current_snapshot()::text").Scan(&s)
	return s, err
}

// AwaitVisible returns once new queries see all of the transactions.
func AwaitVisible(ctx context.Context, db *wire.DB, xids ...uint32) error {
	return wire.Poll(ctx, func() (bool, error) {
		now, err := CurrentSnapshot(ctx, db)
		xids = slices.DeleteFunc(xids, now.Sees)
		return len(xids) == 0, err
	})
}

// Deliveries is the streamed transactions that are not yet known to be visible.
type Deliveries struct {
	mu   sync.Mutex
	xids []uint32
}

// Add notes a transaction that is being streamed.
func (d *Deliveries) Add(xid uint32) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.xids = append(d.xids, xid)
}

// Unseen forgets those that s sees, and returns the others.
func (d *Deliveries) Unseen(s *Snapshot) []uint32 {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.xids = slices.DeleteFunc(d.xids, s.Sees)
	return slices.Clone(d.xids)
}

// A holder of a write lock that has no transaction id yet has written nothing.
const writersSQL = `
WITH RECURSIVE tree(oid) AS (SELECT $1::oid UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = oid),
locks AS MATERIALIZED (SELECT * FROM pg_locks WHERE granted)
SELECT coalesce(array_agg(DISTINCT own.transactionid::text), '{}')
FROM locks held JOIN locks own USING (virtualtransaction)
WHERE held.relation IN (TABLE tree) AND held.database = (SELECT oid FROM pg_database WHERE datname = current_database())
	AND held.mode IN ('RowExclusiveLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')
	AND own.locktype = 'transactionid' AND own.mode = 'ExclusiveLock'`

// AwaitWriters returns once the transactions that are writing to a table now have ended. It takes no lock.
func AwaitWriters(ctx context.Context, db *wire.DB, table uint32) error {
	var xids []string
	if err := db.QueryRow(ctx, writersSQL, table).Scan(&xids); err != nil || len(xids) == 0 {
		return err
	}
	return wire.Poll(ctx, func() (ended bool, err error) {
		err = db.QueryRow(ctx, "SELECT NOT EXISTS (SELECT FROM pg_locks WHERE transactionid::text = ANY($1) AND mode = 'ExclusiveLock')", xids).Scan(&ended)
		return ended, err
	})
}
