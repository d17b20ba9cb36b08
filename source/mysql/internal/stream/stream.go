// Package stream turns binlog events into a source's transactions, and follows what
// becomes of each table.
//
// Four rules keep the mirrors right:
//   - A table is described together with the place where the log then ended, its
//     horizon, and its events before that place are passed over.
//   - An ALTER TABLE is applied to the description only if its text proves that the
//     stored rows stay right. Any other statement about a table defines it afresh.
//   - The description is checked against each table map, and against the catalog.
//   - Rows that may yet be rolled back are held until their outcome is logged.
//
// A [Stream] reads events and hands them to its parts, each of which uses only later ones:
//
//	assembler          groups events into transactions, and holds what may be rolled back
//	applier            gives effect to an event, through rowApplier or statementApplier
//	restorer           takes up the stored tables when the stream starts
//	auditor            compares the descriptions with the catalog
//	tableSet           defines, alters, refuses and drops tables
//	cursor             keeps the position, and commits it to the receiver
package stream

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/internal/resyncs"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/cell"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
)

// Server is what a stream asks of its server, apart from the log.
type Server interface {
	// List returns the selected tables that exist.
	List(ctx context.Context) ([]source.Name, error)
	// Describe returns a table's definition, or nil if it is gone, and a place in the
	// log at which that was so, no earlier than after. index is the key to prefer.
	// It returns [ErrLocked] rather than wait long for a lock.
	Describe(ctx context.Context, name source.Name, index string, after *binlog.Point) (*schema.Table, *binlog.Point, error)
	// Fingerprints returns the present ones for a [Position].
	Fingerprints(ctx context.Context) ([]string, error)
	// Charset is [cell.Charsets].
	Charset(ctx context.Context, name string) (*cell.Charset, error)
	// Reread gives read a second reader, from an earlier place to the end of the log.
	// It returns [ErrUnavailable] if the server no longer has that place.
	Reread(ctx context.Context, from binlog.Point, read func(*binlog.Reader) error) error
}

// The errors that a Server's caller tells apart.
var (
	ErrUnavailable = errors.New("that part of the binlog is gone")
	ErrLocked      = errors.New("the table is locked")
)

// Config is what a stream starts from.
type Config struct {
	Server    Server
	Dialect   *schema.Dialect
	Selection source.Selection
	// Log yields the events after From, on the server named ServerID.
	Log      *binlog.Reader
	ServerID string
	From     Position
	// Tables are those that were known at From.
	Tables []source.Known
	// History is all the GTIDs that the server has had, to tell what it lacks after a failover.
	History binlog.GTIDSet
	// HoldAll outlives the stream. Once set, every transaction is held until it commits.
	HoldAll *atomic.Bool
}

// Stream reads one connection's events. Only Delivered, Mark and Resync may be called while Run runs.
type Stream struct {
	cursor    *cursor
	tables    *tableSet
	auditor   *auditor
	restorer  *restorer
	assembler *assembler
	marks     marks
	resyncs   resyncs.Queue
}

// New returns a stream that has not read anything.
func New(config Config) *Stream {
	server, dialect, selection := config.Server, config.Dialect, config.Selection
	at := &cursor{log: config.Log, serverID: config.ServerID, at: config.From}
	at.delivered.Store(&config.From)
	tables := &tableSet{server: server, dialect: dialect, selection: selection, cursor: at, byName: map[source.Name]*table{}}
	audits := &auditor{server: server, cursor: at, tables: tables, fingerprintsAt: time.Now()}
	parser := &statementParser{server: server, dialect: dialect}
	memory := &heldMemory{}
	events := &applier{
		server: server, cursor: at, tables: tables, memory: memory,
		rows:       &rowApplier{server: server, dialect: dialect, cursor: at, tables: tables, bindings: map[uint64]*binding{}},
		statements: &statementApplier{dialect: dialect, selection: selection, cursor: at, tables: tables, auditor: audits, parser: parser},
	}
	return &Stream{
		cursor: at, tables: tables, auditor: audits,
		restorer:  &restorer{dialect: dialect, selection: selection, history: config.History, known: config.Tables, cursor: at, tables: tables, auditor: audits},
		assembler: &assembler{mariaDB: dialect.MariaDB, holdAll: config.HoldAll, cursor: at, tables: tables, parser: parser, applier: events, memory: memory},
	}
}

// Delivered returns the place after the last transaction that was handed over.
func (s *Stream) Delivered() *Position { return s.cursor.delivered.Load() }

// Mark has id reported once the stream has reached end. The caller wakes the connection.
func (s *Stream) Mark(id uint64, end *binlog.Point) { s.marks.add(id, end) }

// Resync has a table described afresh. The caller wakes the connection.
func (s *Stream) Resync(name source.Name) { s.resyncs.Add(name) }

// Run delivers to out until something fails.
func (s *Stream) Run(ctx context.Context, out source.Receiver) error {
	s.cursor.out = out
	if err := s.restorer.restore(ctx); err != nil {
		return err
	}
	if err := s.cursor.commit(time.Time{}); err != nil {
		return err
	}
	for {
		if err := s.step(ctx); errors.Is(err, binlog.ErrMalformed) {
			return &source.Problem{
				Cause: fmt.Sprintf("cannot read the binlog near %s:%d: %v", s.cursor.log.File, s.cursor.log.Offset, err),
				Fix:   "check that file with mysqlbinlog; if it is damaged, purge it, and every table is copied again",
			}
		} else if err != nil {
			return err
		}
	}
}

func (s *Stream) step(ctx context.Context) error {
	if !s.cursor.txn.open {
		if err := s.between(ctx); err != nil {
			return err
		}
		if ready, err := s.cursor.log.Await(); !ready {
			return err
		}
	}
	e, err := s.cursor.log.Next()
	if err != nil {
		return err
	}
	return s.handle(ctx, &e)
}

func (s *Stream) handle(ctx context.Context, e *binlog.Event) error {
	switch role := e.Role(); role {
	case binlog.Ignorable:
		return nil
	case binlog.Heartbeat:
		if s.cursor.txn.open {
			return nil
		}
		return s.cursor.idle()
	case binlog.NewFile, binlog.Opening:
		if s.cursor.txn.open { // the server crashed while it was writing this transaction
			if err := s.assembler.abandon(); err != nil {
				return err
			}
		}
		if role == binlog.NewFile {
			return nil
		}
		return s.assembler.begin(e)
	case binlog.Unknown, binlog.Incident:
		return s.unreadable(e)
	}
	return s.assembler.content(ctx, e)
}

// between does what must be done between two transactions.
func (s *Stream) between(ctx context.Context) error {
	if err := s.auditor.run(ctx); err != nil {
		return err
	}
	var due []uint64
	if len(s.auditor.pending) == 0 {
		due = s.marks.takeReached(s.cursor)
	}
	for _, name := range s.resyncs.Take() {
		if err := s.tables.resync(ctx, name); err != nil {
			return err
		}
	}
	if len(due) > 0 {
		if err := s.tables.retryRefused(ctx); err != nil {
			return err
		}
	}
	if err := s.tables.reportWarnings(); err != nil {
		return err
	}
	if s.cursor.dirty {
		if err := s.cursor.commit(time.Time{}); err != nil {
			return err
		}
	}
	for _, id := range due {
		if err := s.cursor.idle(); err != nil {
			return err
		}
		if err := s.cursor.out.Marked(id); err != nil {
			return err
		}
	}
	return nil
}

// unreadable stops at an event that may have changed rows, unless every table has been described since.
func (s *Stream) unreadable(e *binlog.Event) error {
	if !s.cursor.txn.open {
		s.cursor.txn = transaction{start: s.cursor.before(e)}
	}
	for _, t := range s.tables.byName {
		if !t.live() || s.cursor.covered(t) {
			continue
		}
		where := fmt.Sprintf("%s:%d", s.cursor.log.File, s.cursor.log.Offset)
		if e.Role() == binlog.Incident {
			return &source.Problem{Gap: true, Cause: "the server logged an incident at " + where + ": it made changes that it could not log", Fix: "copy every table again"}
		}
		return &source.Problem{
			Cause: fmt.Sprintf("the binlog has an event of unknown type %d before %s, which may change rows", e.EventType, where),
			Fix:   "upgrade rmtsync, or turn off the server feature that writes it and resync every table",
		}
	}
	if e.Role() == binlog.Incident && s.cursor.txn.open && !s.assembler.group.begun {
		return s.assembler.end()
	}
	return nil
}
