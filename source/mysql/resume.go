package mysql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/stream"
	"github.com/rmtsync/rmtsync/source/mysql/internal/wire"
)

type logFile struct {
	name string
	size uint64
}

func logFiles(conn *wire.Conn) ([]logFile, error) {
	rows, err := conn.Query("SHOW BINARY LOGS")
	if err == nil && len(rows) == 0 {
		err = errors.New("the server lists no binlog file")
	}
	files := make([]logFile, len(rows))
	for i, r := range rows {
		files[i].name = r[0]
		files[i].size, _ = strconv.ParseUint(r[1], 10, 64)
	}
	return files, err
}

// isLogError reports whether the server said that it cannot send its log from where it was asked to.
func isLogError(err error) bool {
	if wire.Code(err) != gomysql.ER_MASTER_FATAL_ERROR_READING_BINLOG {
		return false
	}
	// The same number also stands for troubles of the connection, which pass.
	text := strings.ToLower(err.Error())
	return !slices.ContainsFunc([]string{"same server_", "net_write", "net_flush", "heartbeat", "shutdown", "killed", "unknown error"},
		func(passing string) bool { return strings.Contains(text, passing) })
}

func gap(cause string) *source.Problem {
	return &source.Problem{Gap: true, Cause: cause, Fix: "copy every table again, and keep the binlog for longer than rmtsync may be down (binlog_expire_logs_seconds)"}
}

func otherServer(cause string) *source.Problem {
	return &source.Problem{
		Cause: "this is a different server from the one that was mirrored: " + cause,
		Fix:   "point the URL at that server or at a replica of it; to mirror this one, give the source a new name or a new data directory",
	}
}

// logState is what a server says about its log and its past.
type logState struct {
	end          *binlog.Point
	files        []logFile
	history      binlog.GTIDSet
	fingerprints []string
}

func (sv *server) readLogState(conn *wire.Conn) (s logState, err error) {
	if s.end, err = sv.end(conn); err != nil {
		return s, err
	}
	if s.files, err = logFiles(conn); err != nil || !sv.dialect.MariaDB {
		s.history = s.end.GTIDs
		return s, err
	}
	state, err := conn.QueryRow("SELECT @@gtid_binlog_state")
	if err != nil {
		return s, err
	}
	if s.history, err = binlog.ParseGTIDSet(true, state[0]); err != nil {
		return s, err
	}
	s.fingerprints, err = sv.fingerprints(conn)
	return s, err
}

func (sv *server) Fingerprints(ctx context.Context) (marks []string, err error) {
	if !sv.dialect.MariaDB {
		return nil, nil
	}
	err = sv.pool.With(ctx, func(conn *wire.Conn) error { marks, err = sv.fingerprints(conn); return err })
	return marks, err
}

// fingerprints say when the server's oldest tables were made. Another server is most unlikely to share one to the second.
func (sv *server) fingerprints(conn *wire.Conn) (marks []string, err error) {
	for _, tables := range []string{"table_schema = 'mysql' AND table_name = 'db'", "table_schema = " + wire.Literal(sv.address.Database)} {
		rows, err := conn.Query("SELECT CONCAT(table_name, ' ', create_time) FROM information_schema.tables WHERE " + tables +
			" AND create_time IS NOT NULL ORDER BY create_time, table_name LIMIT 4")
		if err != nil {
			return nil, err
		}
		marks = append(marks, slices.Concat(rows...)...)
	}
	return marks, nil
}

// created returns when a file of the log was begun.
func (sv *server) created(ctx context.Context, file string) (created uint32, err error) {
	err = sv.Reread(ctx, binlog.Point{Server: sv.id, File: file}, func(log *binlog.Reader) error {
		created = log.Created
		return nil
	})
	return created, err
}

// start returns the position to stream from, once it is sure that the server's log continues it.
func (sv *server) start(ctx context.Context, stored *stream.Position, now logState) (p stream.Position, err error) {
	if stored == nil {
		p.Point = *now.end
		p.Created, err = sv.created(ctx, p.File)
	} else if p = *stored; p.Server == sv.id {
		err = sv.checkSameLog(ctx, &p, now)
	} else {
		err = sv.checkSuccessor(ctx, &p, now)
	}
	p.Fingerprints = now.fingerprints
	if !sv.byGTID {
		p.GTIDs = binlog.GTIDSet{}
	}
	return p, err
}

// checkAfterGap refuses to start afresh on a server that is unrelated to the position that was lost, if one was.
func (sv *server) checkAfterGap(ctx context.Context, lost []byte, now logState) error {
	if lost == nil {
		return nil
	}
	was, err := stream.DecodePosition(lost)
	if err != nil {
		return err
	}
	_, err = sv.start(ctx, was, now)
	if problem, ok := errors.AsType[*source.Problem](sv.explain(err)); ok && problem.Gap {
		return nil
	}
	return sv.explain(err)
}

// checkSameLog goes by the file, which shows what GTIDs cannot: a server that was
// restored or reset gives the same numbers to other transactions.
func (sv *server) checkSameLog(ctx context.Context, p *stream.Position, now logState) error {
	var cause string
	switch i := slices.IndexFunc(now.files, func(f logFile) bool { return f.name == p.File }); {
	case i < 0 && binlog.FileNumber(p.File) >= binlog.FileNumber(now.files[0].name):
		cause = fmt.Sprintf("its binlog has no file %s, so it was reset or restored", p.File)
	case i < 0:
		if !sv.byGTID { // otherwise the server knows whether anything is missing
			cause = fmt.Sprintf("binlog file %s has been purged", p.File)
		}
	case now.files[i].size < p.Offset:
		cause = fmt.Sprintf("binlog file %s ends before offset %d, so transactions that were mirrored have been lost or rolled back", p.File, p.Offset)
	default:
		created, err := sv.created(ctx, p.File)
		if err != nil || created == p.Created || p.Created == 0 {
			return err
		}
		cause = fmt.Sprintf("binlog file %s is not the one that was read before, so the log was reset or restored", p.File)
	}
	recognised := slices.ContainsFunc(p.Fingerprints, func(mark string) bool { return slices.Contains(now.fingerprints, mark) })
	switch {
	case len(p.Fingerprints) > 0 && !recognised:
		return otherServer("it also has " + sv.id + ", but neither the same binlog nor the same tables")
	case cause != "":
		return gap(cause)
	}
	return nil
}

// checkSuccessor accepts another server if it was a replica of ours.
func (sv *server) checkSuccessor(ctx context.Context, p *stream.Position, now logState) error {
	switch related, complete := now.history.Descends(p.GTIDs); {
	case !sv.byGTID:
		return otherServer(fmt.Sprintf("it has %s, not %s, and without GTIDs a position holds on one server only", sv.id, p.Server))
	case !related:
		return otherServer(fmt.Sprintf("it has %s, not %s, and none of that server's transactions", sv.id, p.Server))
	case !complete:
		return &source.Problem{
			Gap: true, Cause: fmt.Sprintf("the new server, with %s, lacks some of the mirrored transactions %s", sv.id, p.GTIDs),
			Fix: "let it catch up, or copy every table again",
		}
	}
	return sv.checkLastTransaction(ctx, p.Last)
}

// checkLastTransaction looks up the date of a MariaDB GTID, whose numbers are the
// same in any two groups of servers that count their server_ids from 1.
func (sv *server) checkLastTransaction(ctx context.Context, last stream.Transaction) error {
	const tolerance = 24 * time.Hour // a replica may date a long transaction by another of its statements
	err := sv.Reread(ctx, binlog.Point{GTIDs: last.Before}, func(log *binlog.Reader) error {
		start, err := log.Find(last.GTID)
		if err == nil && start.Time.Sub(last.Time).Abs() > tolerance {
			return otherServer(fmt.Sprintf("its transaction with our last GTID is of %s, not %s", start.Time.UTC(), last.Time.UTC()))
		}
		return err
	})
	if errors.Is(err, stream.ErrUnavailable) {
		return nil
	}
	return err
}
