package stream

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/sqltext"
)

// assembler groups events into transactions, and decides when each event is applied.
type assembler struct {
	mariaDB bool
	holdAll *atomic.Bool
	cursor  *cursor
	tables  *tableSet
	parser  *statementParser
	applier *applier
	memory  *heldMemory

	group group
}

// group is the events of the open transaction.
type group struct {
	// begun says that it lasts until a commit, and is not a lone statement.
	begun bool
	// events counts its content so far, and applied those events that were not held.
	events, applied int
	held            *held
	savepoints      []savepoint
}

func (as *assembler) begin(e *binlog.Event) error {
	start, err := e.Start()
	if err != nil {
		return err
	}
	as.applier.rows.trimBindings()
	as.cursor.begin(e, &start)
	as.group = group{begun: start.Begun, savepoints: as.group.savepoints[:0]}
	if start.XA || start.Begun && as.holdAll.Load() {
		as.hold()
	}
	return nil
}

// content takes an event that belongs to a transaction.
func (as *assembler) content(ctx context.Context, e *binlog.Event) error {
	g := &as.group
	if !as.cursor.txn.open {
		return errors.Join(binlog.ErrMalformed, errors.New("an event stands outside any transaction"))
	}
	switch e.Role() {
	case binlog.Commit:
		return as.committed(ctx)
	case binlog.Prepare:
		return as.prepared(ctx, e)
	case binlog.Statement:
		st, err := as.parser.parse(ctx, e)
		if err != nil {
			return err
		}
		if st.Kind <= sqltext.XARollback {
			as.count(e)
			return as.control(ctx, &st.Statement)
		}
	}
	as.count(e)
	if g.held != nil {
		return nil
	}
	g.applied++
	if err := as.applier.apply(ctx, e, false); err != nil || g.begun {
		return err
	}
	return as.end()
}

func (as *assembler) count(e *binlog.Event) {
	as.group.events++
	if as.group.held != nil {
		as.memory.keep(as.group.held, e)
	}
}

// control follows a statement that changes no table itself.
func (as *assembler) control(ctx context.Context, st *sqltext.Statement) (err error) {
	g := &as.group
	switch st.Kind {
	case sqltext.Begin, sqltext.XAStart:
		g.begun = true
		if st.Kind == sqltext.XAStart || as.holdAll.Load() {
			as.hold()
		}
	case sqltext.Commit:
		return as.committed(ctx)
	case sqltext.Rollback:
		if err := as.undoFrom(0); err != nil {
			return err
		}
		return as.committed(ctx)
	case sqltext.Savepoint:
		as.hold()
		g.savepoints = append(g.savepoints, savepoint{name: st.Name, event: g.events})
	case sqltext.RollbackTo:
		err = as.rollbackTo(st.Name)
	case sqltext.XACommit, sqltext.XARollback:
		err = as.resolve(ctx, st.Name, st.Kind == sqltext.XACommit)
	}
	if err != nil || g.begun {
		return err
	}
	return as.end()
}

func (as *assembler) committed(ctx context.Context) error {
	if h := as.group.held; h != nil {
		h.End = as.group.events
		if err := as.applier.replay(ctx, h); err != nil {
			return err
		}
	}
	return as.end()
}

func (as *assembler) end() error {
	as.group.held = nil
	return as.cursor.end(as.mariaDB)
}

// abandon forgets a transaction that has no end.
func (as *assembler) abandon() error {
	if err := as.undoFrom(0); err != nil {
		return err
	}
	as.memory.release(as.group.held)
	as.group, as.cursor.txn = group{}, transaction{}
	return nil
}
