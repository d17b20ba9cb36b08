package mysql

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/stream"
	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

// session is one binlog connection, and a pool for all else. It is also a [source.History] and a [source.Resyncer].
type session struct {
	*server
	conn         *wire.Conn
	stream       *stream.Stream
	warnings     []source.Finding
	acknowledged atomic.Pointer[stream.Position]
}

// Open implements [source.Source].
func (s *Source) Open(ctx context.Context, from source.Resume) (source.Session, error) {
	sv, err := s.connect(ctx)
	n := &session{server: sv}
	if err == nil {
		err = n.open(ctx, from)
	}
	if err != nil {
		return nil, errors.Join(cmp.Or(ctx.Err(), err), n.Close())
	}
	return n, nil
}

func (n *session) open(ctx context.Context, from source.Resume) (err error) {
	var stored *stream.Position
	tables := slices.Clone(from.Tables)
	if from.Position == nil {
		for i := range tables {
			tables[i].Resync = true
		}
	} else if stored, err = stream.DecodePosition(from.Position); err != nil {
		return err
	}
	n.byGTID = n.byGTID && (stored == nil || !stored.GTIDs.IsZero())
	if err := n.demandPrerequisites(ctx, stored == nil && len(tables) == 0); err != nil {
		return err
	}
	var now logState
	if err := n.pool.With(ctx, func(conn *wire.Conn) error { now, err = n.readLogState(conn); return err }); err != nil {
		return err
	}
	if err := n.checkAfterGap(ctx, from.Lost, now); err != nil {
		return err
	}
	start, err := n.start(ctx, stored, now)
	if err != nil {
		return n.explain(err)
	}
	if n.conn, err = n.dial(ctx); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, n.conn.Close)()
	log, err := binlog.Dump(n.conn, &start.Point, true)
	if err != nil {
		return n.explain(err)
	}
	n.acknowledged.Store(&start)
	n.stream = stream.New(stream.Config{
		Server: n.server, Dialect: n.dialect, Selection: n.config.Selection, Log: log, ServerID: n.id,
		From: start, Tables: tables, History: now.history, HoldAll: &n.holdAll,
	})
	return nil
}

// demandPrerequisites fails on the first that is not met, and keeps the warnings for the stream.
func (n *session) demandPrerequisites(ctx context.Context, firstRun bool) error {
	findings, err := n.prerequisites(ctx, firstRun)
	for _, f := range findings {
		switch f.Level {
		case source.Failure:
			return &source.Problem{Cause: f.Cause, Fix: f.Fix}
		case source.Warning:
			n.warnings = append(n.warnings, f)
		}
	}
	return err
}

// explain turns the server's refusal to send its log into a Problem.
func (sv *server) explain(err error) error {
	switch {
	case errors.Is(err, stream.ErrUnavailable):
		return err // a file was purged just after it was listed; the next attempt will know
	case isLogError(err):
		return gap(fmt.Sprintf("the server cannot send its binlog from the stored position: %v", err))
	case isUnprivileged(err):
		return &source.Problem{Cause: "the user may not read the binlog", Fix: "GRANT REPLICATION SLAVE ON *.* TO " + sv.account}
	}
	return err
}

func (n *session) Stream(ctx context.Context, out source.Receiver) error {
	defer context.AfterFunc(ctx, n.conn.Close)()
	if err := source.SetWarnings(out, "server", n.warnings...); err != nil {
		return err
	}
	err := n.stream.Run(ctx, out)
	if _, isProblem := errors.AsType[*source.Problem](err); isProblem {
		return err
	}
	if isLogError(err) {
		err = n.explain(err)
	}
	return cmp.Or(ctx.Err(), err)
}

// Acknowledge only serves Lag: the server keeps its log by age, not for its readers.
func (n *session) Acknowledge(p source.Position) {
	if position, ok := p.(*stream.Position); ok {
		n.acknowledged.Store(position)
	}
}

func (n *session) Mark(ctx context.Context, id uint64) error {
	return n.pool.With(ctx, func(conn *wire.Conn) error {
		end, err := n.end(conn)
		if err == nil {
			n.stream.Mark(id, end)
			n.conn.Wake()
		}
		return err
	})
}

func (n *session) Resync(name source.Name) {
	n.stream.Resync(name)
	n.conn.Wake()
}

func (n *session) Lag(ctx context.Context) (lag source.Lag, err error) {
	err = n.pool.With(ctx, func(conn *wire.Conn) error {
		at := n.acknowledged.Load()
		files, err := logFiles(conn)
		if err != nil || at.Server != n.id {
			return err
		}
		end, err := n.end(conn)
		if err != nil {
			return err
		}
		for _, f := range files {
			if f.name == end.File {
				f.size = end.Offset // an encrypted file is longer than its events
			}
			if f.name == at.File {
				lag.Bytes += max(int64(f.size)-int64(at.Offset), 0)
			} else if binlog.FileNumber(f.name) > binlog.FileNumber(at.File) {
				lag.Bytes += int64(f.size)
			}
		}
		return nil
	})
	return lag, err
}

func (n *session) Close() error {
	if n.conn != nil {
		n.conn.Close()
	}
	n.pool.Close()
	return nil
}
