package catalog

import (
	"slices"
	"time"

	"github.com/rmtsync/rmtsync/internal/query/activity"
	"github.com/rmtsync/rmtsync/rmt/row"
)

type statement = *activity.Statement

// own leaves the statements that the user may see.
func (l *Listing) own(all []statement) []statement {
	return slices.DeleteFunc(all, func(s statement) bool { return !l.User.Oversees() && s.User != l.User.Name })
}

func statementFields() []field[statement] {
	return []field[statement]{
		text("user", func(s statement) string { return s.User }),
		text("query_id", func(s statement) string { return s.ID }),
		text("query", func(s statement) string { return s.Text }),
		text("query_kind", func(s statement) string { return s.Kind }),
		text("current_database", func(s statement) string { return s.Database }),
		number("read_rows UInt64", func(s statement) int64 { return s.ReadRows }),
		number("read_bytes UInt64", func(s statement) int64 { return s.ReadBytes }),
		flag("is_initial_query", func(statement) bool { return true }),
		text("initial_user", func(s statement) string { return s.User }),
		text("initial_query_id", func(s statement) string { return s.ID }),
	}
}

func processesTable() *Virtual {
	return virtual(func(l *Listing) []statement { return l.own(l.Activity.Running()) }, append(statementFields(),
		cell("elapsed Float64", func(s statement) row.Value { return row.Float(s.Elapsed.Seconds()) }),
		flag("is_cancelled", func(s statement) bool { return s.Killed }),
		number("memory_usage Int64", func(s statement) int64 { return s.Memory }),
	)...)
}

func queryLogTable() *Virtual {
	const secondsPerDay = 24 * 60 * 60
	ended := func(s statement) time.Time { return s.Started.Add(s.Elapsed) }
	return virtual(func(l *Listing) []statement { return l.own(l.Activity.Log()) }, slices.Concat(
		[]field[statement]{
			number("type Enum8('QueryStart'=1,'QueryFinish'=2,'ExceptionBeforeStart'=3,'ExceptionWhileProcessing'=4)", entryType),
			number("event_date Date", func(s statement) int64 { return ended(s).Unix() / secondsPerDay }),
		},
		moment("event", ended),
		moment("query_start", func(s statement) time.Time { return s.Started }),
		statementFields(),
		[]field[statement]{
			number("query_duration_ms UInt64", func(s statement) int64 { return s.Elapsed.Milliseconds() }),
			number("written_rows UInt64", func(s statement) int64 { return s.WrittenRows }),
			number("written_bytes UInt64", func(s statement) int64 { return s.WrittenBytes }),
			number("result_rows UInt64", func(s statement) int64 { return s.ResultRows }),
			number("exception_code Int32", func(s statement) int64 { return int64(s.Code) }),
			text("exception", func(s statement) string { return s.Exception }),
		},
	)...)
}

func entryType(s statement) int64 {
	const finished, failedBeforeStart, failedLater = 2, 3, 4
	switch {
	case s.Code == 0:
		return finished
	case s.Began:
		return failedLater
	}
	return failedBeforeStart
}
