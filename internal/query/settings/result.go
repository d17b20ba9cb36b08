package settings

import (
	"strconv"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
)

// Result says which of a query's rows are wanted. A count of 0 is none.
type Result struct {
	// Limit and Offset apply after the query's own.
	Limit, Offset uint64
	// MaxRows is where a result fails or, with Break, ends.
	MaxRows uint64
	Break   bool
}

// IsPage reports whether s sets [Result.Limit] or [Result.Offset].
func IsPage(s syntax.Setting) bool { return s.Name == "limit" || s.Name == "offset" }

// Admit refuses the row that makes a result too long, and reports whether another may follow it.
func (r *Result) Admit(rows int64) (wantsMore bool) {
	if r.MaxRows > 0 && !r.Break && uint64(rows) > r.MaxRows {
		fault.TooManyBytes.Raise("The result has more than %d rows, which is max_result_rows", r.MaxRows)
	}
	return !r.Break || uint64(rows) != r.MaxRows
}

func rowCount(field func(*Result) *uint64) honoured {
	return honoured{
		set: func(q *Query, value string) bool {
			n, err := strconv.ParseUint(value, 10, 64)
			*field(&q.Result) = n
			return err == nil
		},
		get: func(q *Query) string { return strconv.FormatUint(*field(&q.Result), 10) },
	}
}

func setOverflowMode(q *Query, value string) bool {
	q.Result.Break = value == "break"
	return value == "break" || value == "throw"
}

func setTableFilters(q *Query, value string) bool {
	return fault.Catch(func() { q.TableFilters = syntax.ParseStringMap(value) }) == nil
}
