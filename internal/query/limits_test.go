package query_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

func TestSizeAndNestingLimits(t *testing.T) {
	s := sqltest.Open(t, query.Options{Limits: query.Limits{QueryBytes: 100_000, Depth: 200}})
	nested := func(opening, core, closing string, n int) string {
		return strings.Repeat(opening, n) + core + strings.Repeat(closing, n)
	}
	chain, doubling := "SELECT number AS a0", "SELECT number AS a0"
	for i := range 300 {
		chain = fmt.Sprintf("SELECT a%d + 1 AS a%d, %s", i, i+1, chain[len("SELECT "):])
		doubling += fmt.Sprintf(", a%d + a%[1]d AS a%d", i, i+1)
	}
	for _, c := range []struct{ sql, name string }{
		{"SELECT " + nested("(", "1", ")", 300), "TOO_DEEP_AST"},
		{"SELECT " + nested("[", "1", "]", 300), "TOO_DEEP_AST"},
		{"SELECT " + nested("NOT ", "1", "", 300), "TOO_DEEP_AST"},
		{"SELECT " + nested("", "1", " + 1", 300), "TOO_DEEP_AST"},
		{"SELECT " + nested("1 ? 1 : ", "1", "", 300), "TOO_DEEP_AST"},
		{nested("SELECT * FROM (", "SELECT 1", ")", 300), "TOO_DEEP_AST"},
		{chain + " FROM numbers(1)", "TOO_DEEP_AST"},
		{doubling + " FROM numbers(1)", "TOO_BIG_AST"},
		{"SELECT " + nested("(", "1", " BETWEEN 1 AND 2)", 50), "TOO_BIG_AST"},
		{"SELECT " + nested("nullIf(", "number", ", 1)", 50) + " FROM numbers(1)", "TOO_BIG_AST"},
		{nested("SELECT x + x AS x FROM (", "SELECT number AS x FROM numbers(1)", ")", 50), "TOO_BIG_AST"},
		{"SELECT '" + strings.Repeat("x", 100_000) + "'", "SYNTAX_ERROR"},
		{"SELECT 1" + strings.Repeat(" ", 100_000) + "WHERE 0", "SYNTAX_ERROR"},
	} {
		expectError(t, s, sql(c.sql), c.name, "which is the limit")
	}
	expect(t, s, sql("SELECT count() FROM numbers(9) WHERE "+nested("", "0", " OR number = 7", 2000)), "1\n")
	expect(t, s, sql("SELECT 7 IN (0"+strings.Repeat(", 7", 20_000)+")"), "1\n")
}

func TestMemoryLimit(t *testing.T) {
	s := sqltest.Open(t, query.Options{Limits: query.Limits{Memory: 1 << 20, Threads: 2, Time: time.Minute}})
	for _, text := range []string{
		"SELECT groupArray(toString(number)) FROM numbers(200000) SETTINGS max_memory_usage = 1e12",
		"SELECT max(repeat(toString(number), 10000)) FROM numbers(1000)",
		"SELECT repeat('x', 100000000)",
		"SELECT replaceAll(repeat('x', 10000), 'x', repeat('y', 10000))",
		"SELECT toFixedString('', 16000000)",
	} {
		expectError(t, s, sql(text), "MEMORY_LIMIT_EXCEEDED", "1048576 bytes")
	}
	expectError(t, s, sql("SELECT repeat('xx', 4000000000)"), "TOO_LARGE_STRING_SIZE", "which is the limit")
	// Those gave their memory back, and these hold little however much they read.
	expect(t, s, sql("SELECT number FROM numbers(140000) ORDER BY -number LIMIT 1"), "139999\n")
	expect(t, s, sql("SELECT count() FROM (SELECT repeat('x', 30) FROM numbers(140000) LIMIT 1 BY 1)"), "1\n")
}

func TestTimeLimit(t *testing.T) {
	s := sqltest.Open(t, query.Options{Limits: query.Limits{Time: 20 * time.Millisecond, Threads: 2}})
	for _, text := range []string{
		"SELECT count() FROM system.numbers SETTINGS max_execution_time = 0",
		"SELECT number FROM system.numbers WHERE number % 2 = 2",
		"SELECT (SELECT max(number) FROM system.numbers)",
	} {
		expectError(t, s, sql(text), "TIMEOUT_EXCEEDED", "20ms")
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// whileStreaming calls during from inside an endless query, at its first output.
func whileStreaming(ctx context.Context, s *sqltest.Store, text string, during func() error) error {
	_, err := s.Run(ctx, sql(text), func(query.Header) io.Writer {
		return writerFunc(func(p []byte) (int, error) { return len(p), during() })
	})
	return err
}

func TestStoppingAQuery(t *testing.T) {
	s := sqltest.Open(t, query.Options{Limits: query.Limits{Threads: 2}, Logger: slog.New(slog.DiscardHandler)})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, c := range []struct {
		during func() error
		want   string
	}{
		{func() error { return io.ErrClosedPipe }, "STD_EXCEPTION"},
		{func() error { panic("a bug") }, "LOGICAL_ERROR"},
		{func() error { cancel(); return nil }, "QUERY_WAS_CANCELLED"},
	} {
		if err := whileStreaming(ctx, s, "SELECT * FROM system.numbers", c.during); sqltest.ErrorName(err) != c.want {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestRunningQueriesShareTheLimits(t *testing.T) {
	s := sqltest.Open(t, query.Options{Limits: query.Limits{Concurrency: 2, Memory: 1 << 20, Threads: 1}})
	const large = "SELECT repeat('x', 500000)"
	err := whileStreaming(t.Context(), s, large, func() error {
		expectError(t, s, sql(large), "MEMORY_LIMIT_EXCEEDED", "together")
		return whileStreaming(t.Context(), s, "SELECT 1", func() error {
			expectError(t, s, sql("SELECT 1"), "TOO_MANY_SIMULTANEOUS_QUERIES", "2 statements")
			return nil
		})
	})
	if err != nil {
		t.Error(err)
	}
	s.Must(large)
}
