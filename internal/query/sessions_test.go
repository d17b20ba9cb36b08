package query_test

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/activity"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

func in(user, session, sql string) query.Request {
	return query.Request{SQL: sql, User: user, Session: query.Session{ID: session}}
}

func TestEachLayerOfSettingsOverridesTheOneBefore(t *testing.T) {
	s := sqltest.Open(t, query.Options{Settings: map[string]string{"max_execution_time": "1"}, Limits: query.Limits{Time: time.Minute}})
	r := in("ann", "a", "SELECT value FROM system.settings WHERE name = 'max_execution_time'")
	expect(t, s, r, "1\n")
	r.UserSettings = map[string]string{"max_execution_time": "20"}
	expect(t, s, r, "20\n")
	expect(t, s, in("ann", "a", "SET max_execution_time = 30"), "")
	expect(t, s, r, "30\n")
	expect(t, s, in("ann", "a", "SET max_execution_time = DEFAULT"), "")
	expect(t, s, r, "20\n")
	r.Settings = map[string]string{"max_execution_time": "40"}
	expect(t, s, r, "40\n")
	r.SQL += " SETTINGS max_execution_time = 1000"
	expect(t, s, r, "60\n")
}

func TestSessionBelongsToOneUser(t *testing.T) {
	s := sqltest.Open(t, query.Options{})
	const probe = "SELECT currentDatabase() FROM numbers(2)"
	s.Must("CREATE DATABASE other")
	expect(t, s, in("ann", "a", "USE other"), "")
	expect(t, s, in("ann", "a", "SET limit = 1"), "")
	expectError(t, s, in("ann", "a", "SET limit = 2, nothing = 1"), "UNKNOWN_SETTING", "")
	expectError(t, s, in("ann", "a", "USE nowhere"), "UNKNOWN_DATABASE", "")
	expect(t, s, in("ann", "a", probe), "other\n")
	expect(t, s, in("ann", "b", probe), "default\ndefault\n")
	expect(t, s, in("bob", "a", probe), "default\ndefault\n")

	s.Must("DROP DATABASE other")
	expect(t, s, in("ann", "a", "USE default"), "")
	for _, sql := range []string{"SET readonly = 1", "SET readonly = 0", "SET readonly = DEFAULT"} {
		expect(t, s, in("ann", "a", sql), "")
	}
	expectError(t, s, in("ann", "a", "CREATE DATABASE d"), "READONLY", "")
}

func TestSessionsEndAndAreBounded(t *testing.T) {
	s := sqltest.Open(t, query.Options{})
	synctest.Test(t, func(t *testing.T) {
		do := func(sql string, session query.Session) string {
			_, err := s.Run(t.Context(), query.Request{SQL: sql, Session: session}, func(query.Header) io.Writer { return io.Discard })
			return sqltest.ErrorName(err)
		}
		check := func(sql string, session query.Session, want string) {
			t.Helper()
			if got := do(sql, session); got != want {
				t.Fatalf("%s in %+v: got %q, want %q", sql, session, got, want)
			}
		}
		check("SELECT 1", query.Session{ID: "a", Timeout: time.Hour}, "")
		time.Sleep(59 * time.Minute)
		check("SELECT 1", query.Session{ID: "a", MustExist: true}, "")
		time.Sleep(61 * time.Second)
		check("SELECT 1", query.Session{ID: "a", MustExist: true}, "SESSION_NOT_FOUND")
		check("SELECT 1", query.Session{ID: "a", Timeout: 2 * time.Hour}, "BAD_ARGUMENTS")
		check("SET log_comment = '"+strings.Repeat("x", 70_000)+"'", query.Session{ID: "a"}, "BAD_ARGUMENTS")
		for i := range 1000 {
			check("SET final = 1", query.Session{ID: fmt.Sprint(i)}, "")
		}
		check("SELECT 1", query.Session{ID: "more"}, "")
		check("SET final = 1", query.Session{ID: "more"}, "USER_SESSION_LIMIT_EXCEEDED")
		check("SELECT 1", query.Session{ID: "0", Close: true}, "")
		check("SET final = 1", query.Session{ID: "more"}, "")
	})
}

// notifier tells that a result has begun to flow.
type notifier chan struct{}

func (n notifier) Write(p []byte) (int, error) {
	select {
	case n <- struct{}{}:
	default:
	}
	return len(p), nil
}

func TestKillQuery(t *testing.T) {
	s := sqltest.Open(t, query.Options{})
	const endless = "SELECT * FROM system.numbers"
	flowing, ended := make(notifier, 1), make(chan error, 1)
	go func() {
		_, err := s.Run(t.Context(), query.Request{SQL: endless, User: "ann", ID: "q"}, func(query.Header) io.Writer { return flowing })
		ended <- err
	}()
	<-flowing
	const list = "SELECT user, read_rows > 0, is_cancelled FROM system.processes WHERE query_id = 'q'"
	expect(t, s, in("bob", "", list), "")
	expect(t, s, in("bob", "", "KILL QUERY WHERE 1 SYNC"), "")
	expect(t, s, query.Request{SQL: "KILL QUERY WHERE 1 TEST", Admin: true}, "unknown_status\tq\tann\t"+endless+"\n")
	expect(t, s, query.Request{SQL: list, Admin: true}, "ann\t1\t0\n")
	expect(t, s, query.Request{SQL: "KILL QUERY WHERE query_id = 'q' SYNC", User: "ann", ReadOnly: true}, "finished\tq\tann\t"+endless+"\n")
	expect(t, s, in("ann", "", "SELECT type, exception_code FROM system.query_log WHERE query_id = 'q'"), "ExceptionWhileProcessing\t394\n")
	if name := sqltest.ErrorName(<-ended); name != "QUERY_WAS_CANCELLED" {
		t.Errorf("the statement ended with %q", name)
	}
}

func TestQueryLogKeepsTheLatest(t *testing.T) {
	s := sqltest.Open(t, query.Options{})
	const fit = activity.MaxLogBytes / activity.MaxTextBytes
	for i := range fit + 10 {
		expectError(t, s, query.Request{SQL: "SELEKT " + strings.Repeat("x", 2*activity.MaxTextBytes), ID: fmt.Sprint(i)}, "SYNTAX_ERROR", "")
	}
	expect(t, s, query.Request{SQL: fmt.Sprintf("SELECT any(type), count() BETWEEN %d AND %d, max(toInt32(query_id)) FROM system.query_log", fit-10, fit)},
		fmt.Sprintf("ExceptionBeforeStart\t1\t%d\n", fit+9))
}

func TestMergeTreeKeepsEqualRowsOfAnEarlierRun(t *testing.T) {
	s := sqltest.Open(t, query.Options{})
	s.Must("CREATE TABLE m (a Int8) ENGINE = MergeTree ORDER BY a")
	for range 3 {
		s.Engine = query.New(s.DB, query.Options{})
		s.Must("INSERT INTO m VALUES (1), (1)")
	}
	expect(t, s, query.Request{SQL: "SELECT count() FROM m"}, "6\n")
}
