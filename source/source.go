// Package source is the contract between rmtsync and the systems that it reads.
//
// A [Source] opens a [Session] at a stored position. The session streams whole
// transactions of changes to a [Receiver], and tells it which tables there are and
// what becomes of them. A database's session is also a [History], from which old
// rows are copied beside the stream. A source stores nothing: all that it must
// remember goes into its [Position] and each [Table]'s State, and comes back in
// [Resume].
//
// An error is retried with back-off, in a new session, unless it is a [Problem].
package source

import (
	"context"
	"time"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// Source is a configured system to read from. Making one opens no connection.
type Source interface {
	// Check tests every prerequisite and changes nothing. It returns the tables that
	// would be mirrored, and what the user should know or fix.
	Check(ctx context.Context) ([]*Table, []Finding, error)
	// Open connects and makes at the source whatever streaming needs. Once it has
	// returned, no later change can be missed.
	Open(ctx context.Context, from Resume) (Session, error)
	// Teardown removes what Open made, and returns a line for each thing removed.
	Teardown(ctx context.Context) ([]string, error)
}

// Resume is what was durable when the last session ended.
type Resume struct {
	// Position is what [Position.Encode] gave. It is nil on the first run and after
	// a gap: then the stream starts at the source's present.
	Position []byte
	// Lost is, after a gap, the position that was given up. The stream must start
	// afresh only on a server that it could have gone on with but for the gap.
	Lost []byte
	// Tables are those that were defined and not dropped since.
	Tables []Known
}

// Known is a table as it was last described.
type Known struct {
	Table *Table
	// Stopped says to send nothing for the table, and to keep its place if it has one of its own.
	Stopped bool
	// Resync says to forget the table's past: describe it afresh and call
	// [Receiver.Define], or [Receiver.Drop] if it is gone.
	Resync bool
}

// Position is a place between two transactions. It must not change once handed over.
type Position interface {
	// Encode returns the form to store, with the identity of the server.
	Encode() ([]byte, error)
	// String returns the form to show.
	String() string
}

// Session is one connection's worth of streaming. Its other methods are called
// from other goroutines while Stream runs.
type Session interface {
	// Stream delivers to out until ctx ends or something fails. It never returns nil.
	// The calls to out may block for long, and the source must be kept alive meanwhile.
	Stream(ctx context.Context, out Receiver) error
	// Acknowledge says that all up to p is durable, so the source may discard it. It must not block.
	Acknowledge(p Position)
	// Mark asks for a call of [Receiver.Marked] with id, once all that the source had
	// committed before Mark was called, schema changes included, has been delivered.
	Mark(ctx context.Context, id uint64) error
	// Lag asks the source how far behind the acknowledged position is.
	Lag(ctx context.Context) (Lag, error)
	// Close passes on the last acknowledgement if it can, and disconnects. Stream has returned by then.
	Close() error
}

// Resyncer is a [Session] that can start one table over while the others stream on.
// Any other is closed, and opened again with [Known.Resync] set.
type Resyncer interface {
	// Resync does in this session what [Known.Resync] does at the start of one, for a
	// stopped table too. It must not block. A later Mark is answered only once the source has acted on it.
	Resync(name Name)
}

// Lag is how far a mirror trails its source. Figures that a source lacks are zero.
type Lag struct {
	// Bytes is the log that has been written and not acknowledged.
	Bytes int64
	// RetainedBytes is the log that the source keeps for our sake.
	RetainedBytes int64
	Partitions    []PartitionLag
}

// PartitionLag is the records of one Kafka partition that have not been acknowledged.
type PartitionLag struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Records   int64  `json:"records"`
}

// Receiver takes a session's stream, from one goroutine. Every call but Marked
// belongs to the transaction that the next Commit ends, and has no effect without
// it. Rows and bytes are copied, so buffers can be reused. An error ends the stream.
type Receiver interface {
	// Change delivers one change to a table that has been defined.
	Change(c Change) error
	// Commit ends a transaction, possibly an empty one. at is the source's commit
	// time, or zero when the position merely moved.
	Commit(p Position, at time.Time) error
	// Define starts a table's mirror afresh, with a copy of its history. For a known
	// table, why says what made that necessary. Every later change must fit t, and
	// what was delivered before is disregarded.
	Define(t *Table, why string) error
	// Alter replaces a table's description when its rows are provably still right:
	// columns are matched by ID, and a new one shows its Missing value in old rows.
	// It also serves to store a new State. Every later change must fit t.
	Alter(t *Table) error
	// Drop says that a table is gone or no longer selected. Its mirror stays.
	Drop(name Name, why string) error
	// Halt stops a table, known or not, between two of its transactions. Its changes
	// are disregarded from then on. To stop one in mid-transaction, return a
	// [Problem] that names it from Stream.
	Halt(name Name, cause, fix string) error
	// Suspect says that a table may have changed without a trace in the stream, so
	// that its mirror is compared with the source and repaired.
	Suspect(name Name) error
	// Warn reports something that has happened and does not stop mirroring. It is logged
	// and shown once. For a condition that can end, use [SetWarnings].
	Warn(f Finding) error
	// DeadLetter stores a message that could not be read.
	DeadLetter(d DeadLetter) error
	// Marked answers [Session.Mark]. It is called between transactions.
	Marked(id uint64) error
}

// History reads a table's present rows, without blocking its writers. Its methods
// are called from several goroutines. Rows are the bytes that the stream would
// give, and are valid until emit returns.
type History interface {
	// Plan cuts t into key ranges that together cover every possible key. It returns
	// only when each transaction that the stream will not deliver whole is visible to Copy.
	Plan(ctx context.Context, t *Table) (Plan, error)
	// Copy reads one chunk of a plan, which may come from an earlier session.
	Copy(ctx context.Context, t *Table, chunk []byte, emit func(row.Row) error) error
	// Fetch reads the rows with the given keys, each being the cells of t.Key. It
	// sees at least every transaction that the stream had delivered at the call.
	Fetch(ctx context.Context, t *Table, keys []row.Row, emit func(row.Row) error) error
}

// Plan is the work of one table's copy.
type Plan struct {
	// Chunks are in the source's own encoding. About 16 MiB of rows is a good size.
	Chunks [][]byte `json:"chunks"`
	// Rows is an estimate, for showing progress.
	Rows int64 `json:"rows"`
}
