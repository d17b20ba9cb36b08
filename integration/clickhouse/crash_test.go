//go:build servers

package clickhouse_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
)

const userTable = "CREATE TABLE $db.t (id Int32, v String CODEC(ZSTD(3)), mine UInt8 DEFAULT 7, _version UInt64, _is_deleted UInt8, " +
	"INDEX by_mine mine TYPE minmax GRANULARITY 1) ENGINE = ReplacingMergeTree(_version, _is_deleted) ORDER BY id COMMENT 'my own'"

func (s *store) makeUserTable() {
	s.sql("CREATE DATABASE $db")
	s.sql(userTable)
}

// dieAt fails the nth statement that writes, and ends the commit's work there.
func (c *commit) dieAt(n int, fault chserver.Fault) {
	inject(c.config.Name, func(r *chserver.Request) chserver.Fault {
		if isWrite(r) {
			if n--; n < 0 {
				c.dead.Store(true)
				if isInsert(r) {
					c.cancel() // or it would be sent again
				}
				return fault
			}
		}
		return chserver.NoFault
	})
}

// TestEveryCrashPoint ends the process at each statement of a commit, before or after
// the server has run it, and replays the commit if it was lost.
func TestEveryCrashPoint(t *testing.T) {
	t.Parallel()
	start := func(c *commit, v uint64) *commit { return c.replace(c.plain()).put("t", v, "1|old") }
	truncate := func(c *commit, v uint64) *commit {
		return c.put("t", v, "2|old").replace(c.plain()).put("t", v+1, "3|new")
	}
	swap := func(c *commit, v uint64) *commit {
		return c.alter("t", c.layout("t", "1|id|Int32", "3|v|String|added", "2|w|Nullable(String)")).put("t", v, "2|a|NULL")
	}
	rename := func(c *commit, v uint64) *commit {
		return c.alter("t", c.layout("t", "1|id|Int32", "2|w|Nullable(String)")).put("t", v, "2|a")
	}
	for _, c := range []struct {
		name   string
		kind   kind
		theirs bool
		before func(*commit, uint64) *commit
		change func(*commit, uint64) *commit
		want   []string
	}{
		{name: "start", kind: onServer, change: start, want: []string{"id|v", "1|old"}},
		{name: "truncate", kind: onServer, before: start, change: truncate, want: []string{"id|v", "3|new"}},
		{name: "alter", kind: onServer, before: start, change: swap, want: []string{"id|v|w", "1|added|old", "2|a|NULL"}},
		{name: "start in the user's table", kind: onServer, theirs: true, change: start, want: []string{"id|v|mine", "1|old|7"}},
		{name: "truncate the user's table", kind: onServer, theirs: true, before: start, change: truncate, want: []string{"id|v|mine", "3|new|7"}},
		{name: "truncate on a cluster", kind: clustered, before: start, change: truncate, want: []string{"id|v", "3|new"}},
		{name: "alter on a cluster", kind: clustered, before: start, change: rename, want: []string{"id|w", "1|old", "2|a"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			first, step := 0, 1
			if c.kind == clustered { // with twice the statements, only after each
				first, step = 1, 2
			}
			for point := first; ; point += step {
				s := newStore(t, c.kind)
				if c.theirs {
					s.makeUserTable()
				}
				if c.before != nil {
					c.before(s.begin(), 1).end()
				}
				if !crashAndReplay(s, point, c.change) {
					break
				}
				s.wantRead("t", c.want...)
				s.wantTables(1)
			}
		})
	}
}

// crashAndReplay reports whether the commit has that many points.
func crashAndReplay(s *store, point int, change func(*commit, uint64) *commit) bool {
	fault := []chserver.Fault{chserver.Outage, chserver.LostReply}[point%2]
	first := s.begin()
	first.dieAt(point/2, fault)
	err := change(first, 10).try()
	if inject(s.config.Name, nil); !first.dead.Load() {
		s.must(err)
		if point < 2 {
			s.t.Fatal("the commit wrote nothing")
		}
		return false
	} else if err == nil {
		s.t.Fatalf("point %d: the failure went unreported", point)
	}
	s.restart()
	if !first.durable {
		change(s.begin(), 20).end()
	}
	_, err = s.remote().Inspect(s.t.Context(), s.tables["t"])
	s.must(err)
	return true
}

// TestLateExchange has the server run an EXCHANGE only after the sink has given it
// up and sent another: before each later statement in turn.
func TestLateExchange(t *testing.T) {
	t.Parallel()
	for delay := range 4 {
		s := newStore(t, onServer)
		s.makeUserTable()
		s.begin().replace(s.plain()).put("t", 1, "1|old").end()
		var late string
		writes := 0
		inject(s.config.Name, func(r *chserver.Request) chserver.Fault {
			if late == "" && strings.HasPrefix(r.SQL, "EXCHANGE") {
				late = r.SQL
				return chserver.Outage
			}
			if late != "" && isWrite(r) {
				if writes++; writes == delay+1 {
					_, _ = server.Query(late) // it fails once a name has gone
				}
			}
			return chserver.NoFault
		})
		if s.begin().replace(s.plain()).put("t", 2, "2|new").try() == nil {
			t.Fatal("the outage went unreported")
		}
		if s.open() != nil {
			s.must(s.open())
		}
		s.begin().put("t", 3, "3|new").end()
		s.wantRead("t", "id|v|mine", "2|new|7", "3|new|7")
		s.wantTables(1)
	}
}

// TestExchangeWaitsForInsert holds a cancelled insert at the server while its table is replaced.
func TestExchangeWaitsForInsert(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.begin().replace(s.plain()).end()
	worker := s.begin().put("t", 0, "1|ghost")
	truncate := s.begin().replace(s.plain())

	arrived, release, exchangeIsNext := make(chan struct{}), make(chan struct{}), make(chan struct{})
	order := make(chan string, 2)
	faults.Store(s.config.Name, func(r *chserver.Request) chserver.Fault {
		switch {
		case isInsert(r):
			close(arrived)
			<-release
			order <- "INSERT"
		case strings.HasPrefix(r.SQL, "EXCHANGE"):
			order <- "EXCHANGE"
		case strings.Contains(r.SQL, "name = 't'"):
			close(exchangeIsNext)
		}
		return chserver.NoFault
	})
	done := make(chan error, 2)
	go func() { done <- worker.flush().err }()
	<-arrived
	worker.cancel()
	go func() { done <- truncate.try() }()
	<-exchangeIsNext
	for range 5 { // time enough for an EXCHANGE that did not wait
		s.sql("SELECT count() FROM system.tables")
	}
	close(release)
	s.must(<-done)
	s.must(<-done)
	inject(s.config.Name, nil)
	if first := <-order; first != "INSERT" {
		t.Errorf("%s came first", first)
	}
	s.want("id|v")
}

func TestInsertIsRepeatedUntilAcknowledged(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	s.begin().replace(s.plain()).end()
	want := []string{"id|v"}
	for i, fault := range []chserver.Fault{chserver.Outage, chserver.LostReply, chserver.TooManyParts, chserver.ErrorAfterOK, chserver.CutAfterOK} {
		inject(s.config.Name, func(*chserver.Request) (now chserver.Fault) {
			now, fault = fault, chserver.NoFault
			return now
		})
		want = append(want, fmt.Sprintf("%d|x", i))
		s.begin().put("t", 1, want[i+1]).end()
		s.want(want...)
	}
	inject(s.config.Name, func(*chserver.Request) chserver.Fault { return chserver.ErrorAfterOK })
	if c := s.begin().put("t", 1, "9|x"); c.try() == nil || c.durable {
		t.Fatal("an insert that always failed was committed")
	} else {
		wantText(t, c.err.Error(), "MEMORY_LIMIT_EXCEEDED")
	}
}

// TestExceptionIsNeverARow uses narrow rows, which any text could pass for.
func TestExceptionIsNeverARow(t *testing.T) {
	t.Parallel()
	s := newStore(t, onServer)
	c := s.begin().replace(s.layout("t", "1|id|UInt8"))
	for id := 128; id < 255; id++ {
		c.put("t", 1, fmt.Sprint(id))
	}
	c.end()
	all, err := s.scan("t")
	s.must(err)
	for _, fault := range []chserver.Fault{chserver.ErrorAfterOK, chserver.CutAfterOK} {
		inject(s.config.Name, func(*chserver.Request) chserver.Fault { return fault })
		got, err := s.scan("t")
		if err == nil || len(got) == 0 || !slices.Equal(got, all[:len(got)]) {
			t.Fatalf("got %q, %v", got, err)
		}
		wantText(t, err.Error(), "MEMORY_LIMIT_EXCEEDED")
	}
}
